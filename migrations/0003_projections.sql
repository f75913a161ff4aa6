CREATE TABLE "evm"."call_results" (
	"chain_id" bigint NOT NULL,
	"block_hash" "bytea" NOT NULL,
	"request" "bytea" NOT NULL,
	"result" "bytea" NOT NULL,
	"failure" text,
	CONSTRAINT "call_results_pkey" PRIMARY KEY("chain_id","block_hash","request")
);
--> statement-breakpoint
CREATE TABLE "evm"."projection_undo" (
	"projection" text NOT NULL,
	"step" integer NOT NULL,
	"relation" "regclass" NOT NULL,
	"weight" smallint NOT NULL,
	"contents" text
);
--> statement-breakpoint
CREATE TABLE "evm"."projections" (
	"name" text PRIMARY KEY NOT NULL,
	"version" integer NOT NULL,
	"state" jsonb
);
--> statement-breakpoint
CREATE INDEX "projection_undo_step_idx" ON "evm"."projection_undo" USING btree ("projection","step");--> statement-breakpoint
-- A publication of all tables would otherwise refuse its deletes.
ALTER TABLE "evm"."projection_undo" REPLICA IDENTITY FULL;--> statement-breakpoint
-- The trigger on a projection's tables. Its argument is the projection's name. The settings make a row's text the same
-- in every session.
CREATE FUNCTION "evm"."record_change"() RETURNS trigger LANGUAGE plpgsql
SET timezone = 'UTC' SET datestyle = 'ISO, MDY' SET intervalstyle = 'iso_8601' SET extra_float_digits = 1 SET bytea_output = 'hex'
AS $$
DECLARE
	writer CONSTANT text := coalesce(current_setting('drizzle_evm.projection', true), '');
	this_step CONSTANT integer := nullif(current_setting('drizzle_evm.step', true), '');
BEGIN
	IF writer <> TG_ARGV[0] THEN
		IF writer <> '' AND EXISTS (SELECT FROM evm.projections WHERE name = TG_ARGV[0]) THEN
			RAISE 'it wrote to %, which belongs to the projection %', TG_TABLE_NAME, TG_ARGV[0];
		END IF;
		INSERT INTO evm.projection_undo SELECT TG_ARGV[0], 0, TG_RELID, 0
		WHERE NOT EXISTS (SELECT FROM evm.projection_undo WHERE projection = TG_ARGV[0] AND step = 0 AND relation = TG_RELID::regclass);
	ELSIF this_step IS NULL THEN
		NULL;
	ELSIF TG_OP = 'INSERT' THEN
		INSERT INTO evm.projection_undo VALUES (writer, this_step, TG_RELID, -1, NEW::text);
	ELSIF TG_OP = 'UPDATE' THEN
		INSERT INTO evm.projection_undo VALUES (writer, this_step, TG_RELID, 1, OLD::text), (writer, this_step, TG_RELID, -1, NEW::text);
	ELSE
		-- A TRUNCATE has no row, so its entry can never be undone.
		INSERT INTO evm.projection_undo VALUES (writer, this_step, TG_RELID, 1, OLD::text);
	END IF;
	RETURN NULL;
END
$$;
