CREATE TABLE `subtotals` (
	`chain` text NOT NULL,
	`facet` text NOT NULL,
	`value` text NOT NULL,
	`level` text NOT NULL,
	`low` text NOT NULL,
	`high` text NOT NULL,
	`earliest` text NOT NULL,
	`latest` text NOT NULL,
	`total` integer NOT NULL,
	`active` integer NOT NULL,
	`expired` integer NOT NULL,
	`revoked` integer NOT NULL,
	PRIMARY KEY(`chain`, `facet`, `value`, `level`, `low`)
) WITHOUT ROWID;
--> statement-breakpoint
ALTER TABLE `censuses` ADD `covered` text;