CREATE TABLE `accounts` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`email` text,
	`mode` text NOT NULL,
	`first_party` integer NOT NULL,
	`plan` text NOT NULL,
	`api_key_hash` text NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `accounts_email_unique` ON `accounts` (`email`);--> statement-breakpoint
CREATE UNIQUE INDEX `accounts_api_key_hash_unique` ON `accounts` (`api_key_hash`);--> statement-breakpoint
CREATE TABLE `agents` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`name` text NOT NULL,
	`description` text NOT NULL,
	`scopes` text NOT NULL,
	`redirect_uris` text NOT NULL,
	`status` text NOT NULL,
	`epoch` integer NOT NULL,
	`created_at` text NOT NULL,
	`updated_at` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `agents_by_account` ON `agents` (`account_id`,`id`);--> statement-breakpoint
CREATE TABLE `auth_requests` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`agent_id` text NOT NULL,
	`agent_epoch` integer NOT NULL,
	`principal_id` text NOT NULL,
	`scopes` text NOT NULL,
	`lifetime_seconds` integer NOT NULL,
	`audience` text,
	`redirect_uri` text,
	`state` text,
	`code_challenge` text,
	`status` text NOT NULL,
	`code_hash` text,
	`grant_id` text,
	`created_at` text NOT NULL,
	`expires_at` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `auth_requests_code_hash_unique` ON `auth_requests` (`code_hash`);--> statement-breakpoint
CREATE INDEX `auth_requests_by_expiry` ON `auth_requests` (`expires_at`);--> statement-breakpoint
CREATE TABLE `grant_handles` (
	`handle` text NOT NULL,
	`grant_id` text NOT NULL,
	PRIMARY KEY(`handle`, `grant_id`)
);
--> statement-breakpoint
CREATE TABLE `grants` (
	`id` text PRIMARY KEY NOT NULL,
	`account_id` text NOT NULL,
	`agent_id` text NOT NULL,
	`principal_id` text NOT NULL,
	`scopes` text NOT NULL,
	`audience` text,
	`sandbox` integer NOT NULL,
	`parent_id` text,
	`parent_agent_id` text,
	`depth` integer NOT NULL,
	`root_id` text NOT NULL,
	`handles` text NOT NULL,
	`issued_at` text NOT NULL,
	`expires_at` text NOT NULL,
	`revoked_at` text
);
--> statement-breakpoint
CREATE INDEX `grants_by_account` ON `grants` (`account_id`,`id`);--> statement-breakpoint
CREATE INDEX `grants_by_principal` ON `grants` (`principal_id`,`id`);--> statement-breakpoint
CREATE INDEX `grants_by_agent` ON `grants` (`agent_id`,`id`);--> statement-breakpoint
CREATE TABLE `signing_keys` (
	`generation` integer PRIMARY KEY NOT NULL,
	`kid` text NOT NULL,
	`public_jwk` text NOT NULL,
	`sealed_private_jwk` text NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `signing_keys_kid_unique` ON `signing_keys` (`kid`);--> statement-breakpoint
CREATE TABLE `tokens` (
	`id` text PRIMARY KEY NOT NULL,
	`grant_id` text NOT NULL,
	`expires_at` text NOT NULL,
	`revoked_at` text,
	`refresh_hash` text NOT NULL,
	`refresh_expires_at` text NOT NULL,
	`refresh_state` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `tokens_refresh_hash_unique` ON `tokens` (`refresh_hash`);--> statement-breakpoint
CREATE INDEX `tokens_by_grant` ON `tokens` (`grant_id`);--> statement-breakpoint
CREATE TABLE `audit_entries` (
	`developer_id` text NOT NULL,
	`seq` integer NOT NULL,
	`id` text NOT NULL,
	`agent_id` text NOT NULL,
	`agent_did` text NOT NULL,
	`grant_id` text NOT NULL,
	`principal_id` text NOT NULL,
	`action` text NOT NULL,
	`metadata` text NOT NULL,
	`status` text NOT NULL,
	`timestamp` text NOT NULL,
	`prev_hash` text,
	`hash` text NOT NULL,
	PRIMARY KEY(`developer_id`, `seq`)
);
--> statement-breakpoint
CREATE UNIQUE INDEX `audit_entries_id_unique` ON `audit_entries` (`id`);--> statement-breakpoint
CREATE INDEX `audit_by_grant` ON `audit_entries` (`developer_id`,`grant_id`,`seq`);--> statement-breakpoint
CREATE INDEX `audit_by_principal` ON `audit_entries` (`developer_id`,`principal_id`,`seq`);--> statement-breakpoint
CREATE TABLE `preconditions` (
	`name` text NOT NULL,
	CONSTRAINT "precondition_failed" CHECK(0)
);
--> statement-breakpoint
CREATE TABLE `losses` (
	`kind` text PRIMARY KEY NOT NULL,
	`count` integer NOT NULL,
	`last_at` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `recent_requests` (
	`seq` integer PRIMARY KEY NOT NULL,
	`at` text NOT NULL,
	`kind` text NOT NULL,
	`name` text NOT NULL,
	`user_agent` text NOT NULL,
	`grant_id` text,
	`method` text NOT NULL,
	`path` text NOT NULL,
	`outcome` text NOT NULL,
	`rule` text NOT NULL,
	`status` integer
);
--> statement-breakpoint
CREATE TABLE `traffic_counts` (
	`hour` text NOT NULL,
	`kind` text NOT NULL,
	`name` text NOT NULL,
	`outcome` text NOT NULL,
	`path` text NOT NULL,
	`count` integer NOT NULL,
	PRIMARY KEY(`hour`, `kind`, `name`, `outcome`, `path`)
);
