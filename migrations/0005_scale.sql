CREATE TABLE `grant_counts` (
	`account_id` text PRIMARY KEY NOT NULL,
	`grants` integer NOT NULL,
	`through` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `grant_counts_by_reach` ON `grant_counts` (`through`);--> statement-breakpoint
CREATE TABLE `prunings` (
	`name` text PRIMARY KEY NOT NULL,
	`expires_at` text NOT NULL,
	`grant_id` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `audit_gaps` (
	`developer_id` text NOT NULL,
	`next_seq` integer NOT NULL,
	PRIMARY KEY(`developer_id`, `next_seq`)
);
--> statement-breakpoint
CREATE INDEX `revoked_grants_by_account` ON `grants` (`account_id`,`id`) WHERE revoked_at IS NOT NULL;--> statement-breakpoint
CREATE INDEX `grants_by_issue` ON `grants` (`account_id`,`issued_at`);--> statement-breakpoint
CREATE INDEX `grants_by_expiry` ON `grants` (`expires_at`,`id`);--> statement-breakpoint
CREATE INDEX `unrevoked_grants_by_principal` ON `grants` (lower(principal_id),`expires_at`) WHERE revoked_at IS NULL;--> statement-breakpoint
CREATE INDEX `audit_by_agent` ON `audit_entries` (`developer_id`,`agent_id`,`seq`);--> statement-breakpoint
CREATE INDEX `audit_by_action` ON `audit_entries` (`developer_id`,`action`,`seq`) WHERE action <> 'gateway.calls';--> statement-breakpoint
INSERT INTO `audit_gaps` (`developer_id`, `next_seq`)
SELECT `developer_id`, `seq` FROM `audit_entries` AS `entry`
WHERE `developer_id` IN (SELECT `developer_id` FROM `audit_entries` GROUP BY `developer_id` HAVING count(*) <= max(`seq`) - min(`seq`))
	AND `seq` > 1
	AND NOT EXISTS (SELECT 1 FROM `audit_entries` WHERE `developer_id` = `entry`.`developer_id` AND `seq` = `entry`.`seq` - 1);
--> statement-breakpoint
INSERT INTO `grant_counts` (`account_id`, `grants`, `through`)
SELECT `account_id`, count(*), max(rowid) FROM `grants` GROUP BY `account_id`;
