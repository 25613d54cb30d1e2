CREATE TABLE `censuses` (
	`chain` text PRIMARY KEY NOT NULL,
	`seq` integer NOT NULL,
	`at` text NOT NULL,
	`active` integer NOT NULL,
	`expired` integer NOT NULL,
	`revoked` integer NOT NULL,
	`oldest` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `milestones` (
	`chain` text NOT NULL,
	`facet` text NOT NULL,
	`value` text NOT NULL,
	`key` blob NOT NULL,
	`place` integer NOT NULL,
	`first_key` blob NOT NULL,
	PRIMARY KEY(`chain`, `facet`, `value`, `key`)
) WITHOUT ROWID;
--> statement-breakpoint
CREATE INDEX `milestones_by_place` ON `milestones` (`chain`,`facet`,`value`,`place`);