CREATE TABLE "evm"."blocks" (
	"chain_id" bigint NOT NULL,
	"number" bigint NOT NULL,
	"hash" "bytea" NOT NULL,
	"parent_hash" "bytea" NOT NULL,
	"miner" "bytea" NOT NULL,
	"timestamp" timestamp with time zone NOT NULL,
	CONSTRAINT "blocks_pkey" PRIMARY KEY("chain_id","number"),
	CONSTRAINT "blocks_chain_id_evm" CHECK ("evm"."blocks"."chain_id" >= 0 and "evm"."blocks"."chain_id" <= 9223372036854775807),
	CONSTRAINT "blocks_number_evm" CHECK ("evm"."blocks"."number" >= 0 and "evm"."blocks"."number" <= 9223372036854775807),
	CONSTRAINT "blocks_hash_evm" CHECK (octet_length("evm"."blocks"."hash") = 32),
	CONSTRAINT "blocks_parent_hash_evm" CHECK (octet_length("evm"."blocks"."parent_hash") = 32),
	CONSTRAINT "blocks_miner_evm" CHECK (octet_length("evm"."blocks"."miner") = 20)
);
--> statement-breakpoint
CREATE TABLE "evm"."logs" (
	"chain_id" bigint NOT NULL,
	"block_number" bigint NOT NULL,
	"transaction_index" bigint NOT NULL,
	"log_index" bigint NOT NULL,
	"occurrence" smallint DEFAULT 0 NOT NULL,
	"transaction_hash" "bytea" NOT NULL,
	"address" "bytea" NOT NULL,
	"topic0" "bytea",
	"topic1" "bytea",
	"topic2" "bytea",
	"topic3" "bytea",
	"data" "bytea" NOT NULL,
	CONSTRAINT "logs_pkey" PRIMARY KEY("chain_id","block_number","transaction_index","log_index","occurrence"),
	CONSTRAINT "logs_chain_id_evm" CHECK ("evm"."logs"."chain_id" >= 0 and "evm"."logs"."chain_id" <= 9223372036854775807),
	CONSTRAINT "logs_block_number_evm" CHECK ("evm"."logs"."block_number" >= 0 and "evm"."logs"."block_number" <= 9223372036854775807),
	CONSTRAINT "logs_transaction_index_evm" CHECK ("evm"."logs"."transaction_index" >= 0 and "evm"."logs"."transaction_index" <= 9223372036854775807),
	CONSTRAINT "logs_log_index_evm" CHECK ("evm"."logs"."log_index" >= 0 and "evm"."logs"."log_index" <= 9223372036854775807),
	CONSTRAINT "logs_occurrence_evm" CHECK ("evm"."logs"."occurrence" >= 0 and "evm"."logs"."occurrence" <= 32767),
	CONSTRAINT "logs_transaction_hash_evm" CHECK (octet_length("evm"."logs"."transaction_hash") = 32),
	CONSTRAINT "logs_address_evm" CHECK (octet_length("evm"."logs"."address") = 20),
	CONSTRAINT "logs_topic0_evm" CHECK (octet_length("evm"."logs"."topic0") = 32),
	CONSTRAINT "logs_topic1_evm" CHECK (octet_length("evm"."logs"."topic1") = 32),
	CONSTRAINT "logs_topic2_evm" CHECK (octet_length("evm"."logs"."topic2") = 32),
	CONSTRAINT "logs_topic3_evm" CHECK (octet_length("evm"."logs"."topic3") = 32),
	CONSTRAINT "logs_data_evm" CHECK (octet_length("evm"."logs"."data") <= 33554432)
);
--> statement-breakpoint
CREATE TABLE "evm"."sync_state" (
	"chain_id" bigint NOT NULL,
	"target" text NOT NULL,
	"ranges" jsonb DEFAULT '{}'::jsonb NOT NULL,
	"checkpoints" jsonb DEFAULT '[]'::jsonb NOT NULL,
	"has_rows" boolean DEFAULT false NOT NULL,
	CONSTRAINT "sync_state_pkey" PRIMARY KEY("chain_id","target")
);
--> statement-breakpoint
CREATE TABLE "evm"."token_transfers" (
	"chain_id" bigint NOT NULL,
	"block_number" bigint NOT NULL,
	"transaction_index" bigint NOT NULL,
	"log_index" bigint NOT NULL,
	"occurrence" smallint DEFAULT 0 NOT NULL,
	"batch_index" integer DEFAULT 0 NOT NULL,
	"transaction_hash" "bytea" NOT NULL,
	"standard" text NOT NULL,
	"token" "bytea" NOT NULL,
	"from_address" "bytea" NOT NULL,
	"to_address" "bytea" NOT NULL,
	"amount" numeric(78, 0) NOT NULL,
	"token_id" numeric(78, 0),
	CONSTRAINT "token_transfers_pkey" PRIMARY KEY("chain_id","block_number","transaction_index","log_index","occurrence","batch_index"),
	CONSTRAINT "token_transfers_standard_check" CHECK (standard in ('erc20', 'erc721', 'erc1155')),
	CONSTRAINT "token_transfers_token_id_check" CHECK ((token_id is null) = (standard = 'erc20')),
	CONSTRAINT "token_transfers_chain_id_evm" CHECK ("evm"."token_transfers"."chain_id" >= 0 and "evm"."token_transfers"."chain_id" <= 9223372036854775807),
	CONSTRAINT "token_transfers_block_number_evm" CHECK ("evm"."token_transfers"."block_number" >= 0 and "evm"."token_transfers"."block_number" <= 9223372036854775807),
	CONSTRAINT "token_transfers_transaction_index_evm" CHECK ("evm"."token_transfers"."transaction_index" >= 0 and "evm"."token_transfers"."transaction_index" <= 9223372036854775807),
	CONSTRAINT "token_transfers_log_index_evm" CHECK ("evm"."token_transfers"."log_index" >= 0 and "evm"."token_transfers"."log_index" <= 9223372036854775807),
	CONSTRAINT "token_transfers_occurrence_evm" CHECK ("evm"."token_transfers"."occurrence" >= 0 and "evm"."token_transfers"."occurrence" <= 32767),
	CONSTRAINT "token_transfers_batch_index_evm" CHECK ("evm"."token_transfers"."batch_index" >= 0 and "evm"."token_transfers"."batch_index" <= 2147483647),
	CONSTRAINT "token_transfers_transaction_hash_evm" CHECK (octet_length("evm"."token_transfers"."transaction_hash") = 32),
	CONSTRAINT "token_transfers_token_evm" CHECK (octet_length("evm"."token_transfers"."token") = 20),
	CONSTRAINT "token_transfers_from_address_evm" CHECK (octet_length("evm"."token_transfers"."from_address") = 20),
	CONSTRAINT "token_transfers_to_address_evm" CHECK (octet_length("evm"."token_transfers"."to_address") = 20),
	CONSTRAINT "token_transfers_amount_evm" CHECK ("evm"."token_transfers"."amount" >= 0 and "evm"."token_transfers"."amount" <= 115792089237316195423570985008687907853269984665640564039457584007913129639935),
	CONSTRAINT "token_transfers_token_id_evm" CHECK ("evm"."token_transfers"."token_id" >= 0 and "evm"."token_transfers"."token_id" <= 115792089237316195423570985008687907853269984665640564039457584007913129639935)
);
--> statement-breakpoint
CREATE TABLE "evm"."transactions" (
	"chain_id" bigint NOT NULL,
	"block_number" bigint NOT NULL,
	"transaction_index" bigint NOT NULL,
	"hash" "bytea" NOT NULL,
	"from_address" "bytea" NOT NULL,
	"to_address" "bytea",
	"value" numeric(78, 0) NOT NULL,
	"input" "bytea" NOT NULL,
	"status" smallint,
	"contract_address" "bytea",
	CONSTRAINT "transactions_pkey" PRIMARY KEY("chain_id","block_number","transaction_index"),
	CONSTRAINT "transactions_chain_id_evm" CHECK ("evm"."transactions"."chain_id" >= 0 and "evm"."transactions"."chain_id" <= 9223372036854775807),
	CONSTRAINT "transactions_block_number_evm" CHECK ("evm"."transactions"."block_number" >= 0 and "evm"."transactions"."block_number" <= 9223372036854775807),
	CONSTRAINT "transactions_transaction_index_evm" CHECK ("evm"."transactions"."transaction_index" >= 0 and "evm"."transactions"."transaction_index" <= 9223372036854775807),
	CONSTRAINT "transactions_hash_evm" CHECK (octet_length("evm"."transactions"."hash") = 32),
	CONSTRAINT "transactions_from_address_evm" CHECK (octet_length("evm"."transactions"."from_address") = 20),
	CONSTRAINT "transactions_to_address_evm" CHECK (octet_length("evm"."transactions"."to_address") = 20),
	CONSTRAINT "transactions_value_evm" CHECK ("evm"."transactions"."value" >= 0 and "evm"."transactions"."value" <= 115792089237316195423570985008687907853269984665640564039457584007913129639935),
	CONSTRAINT "transactions_input_evm" CHECK (octet_length("evm"."transactions"."input") <= 33554432),
	CONSTRAINT "transactions_status_evm" CHECK ("evm"."transactions"."status" >= 0 and "evm"."transactions"."status" <= 255),
	CONSTRAINT "transactions_contract_address_evm" CHECK (octet_length("evm"."transactions"."contract_address") = 20)
);
--> statement-breakpoint
CREATE TABLE "evm"."undecoded_logs" (
	"chain_id" bigint NOT NULL,
	"block_number" bigint NOT NULL,
	"transaction_index" bigint NOT NULL,
	"log_index" bigint NOT NULL,
	"occurrence" smallint DEFAULT 0 NOT NULL,
	"transaction_hash" "bytea" NOT NULL,
	"address" "bytea" NOT NULL,
	"topic0" "bytea",
	"topic1" "bytea",
	"topic2" "bytea",
	"topic3" "bytea",
	"data" "bytea" NOT NULL,
	"target" text NOT NULL,
	"reason" text NOT NULL,
	CONSTRAINT "undecoded_logs_pkey" PRIMARY KEY("chain_id","block_number","transaction_index","log_index","occurrence","target"),
	CONSTRAINT "undecoded_logs_chain_id_evm" CHECK ("evm"."undecoded_logs"."chain_id" >= 0 and "evm"."undecoded_logs"."chain_id" <= 9223372036854775807),
	CONSTRAINT "undecoded_logs_block_number_evm" CHECK ("evm"."undecoded_logs"."block_number" >= 0 and "evm"."undecoded_logs"."block_number" <= 9223372036854775807),
	CONSTRAINT "undecoded_logs_transaction_index_evm" CHECK ("evm"."undecoded_logs"."transaction_index" >= 0 and "evm"."undecoded_logs"."transaction_index" <= 9223372036854775807),
	CONSTRAINT "undecoded_logs_log_index_evm" CHECK ("evm"."undecoded_logs"."log_index" >= 0 and "evm"."undecoded_logs"."log_index" <= 9223372036854775807),
	CONSTRAINT "undecoded_logs_occurrence_evm" CHECK ("evm"."undecoded_logs"."occurrence" >= 0 and "evm"."undecoded_logs"."occurrence" <= 32767),
	CONSTRAINT "undecoded_logs_transaction_hash_evm" CHECK (octet_length("evm"."undecoded_logs"."transaction_hash") = 32),
	CONSTRAINT "undecoded_logs_address_evm" CHECK (octet_length("evm"."undecoded_logs"."address") = 20),
	CONSTRAINT "undecoded_logs_topic0_evm" CHECK (octet_length("evm"."undecoded_logs"."topic0") = 32),
	CONSTRAINT "undecoded_logs_topic1_evm" CHECK (octet_length("evm"."undecoded_logs"."topic1") = 32),
	CONSTRAINT "undecoded_logs_topic2_evm" CHECK (octet_length("evm"."undecoded_logs"."topic2") = 32),
	CONSTRAINT "undecoded_logs_topic3_evm" CHECK (octet_length("evm"."undecoded_logs"."topic3") = 32),
	CONSTRAINT "undecoded_logs_data_evm" CHECK (octet_length("evm"."undecoded_logs"."data") <= 33554432)
);
--> statement-breakpoint
CREATE INDEX "blocks_hash_idx" ON "evm"."blocks" USING btree ("hash");--> statement-breakpoint
CREATE INDEX "blocks_miner_idx" ON "evm"."blocks" USING btree ("miner");--> statement-breakpoint
CREATE INDEX "logs_address_idx" ON "evm"."logs" USING btree ("address");--> statement-breakpoint
CREATE INDEX "logs_topic0_idx" ON "evm"."logs" USING btree ("topic0");--> statement-breakpoint
CREATE INDEX "token_transfers_token_idx" ON "evm"."token_transfers" USING btree ("token");--> statement-breakpoint
CREATE INDEX "token_transfers_from_address_idx" ON "evm"."token_transfers" USING btree ("from_address");--> statement-breakpoint
CREATE INDEX "token_transfers_to_address_idx" ON "evm"."token_transfers" USING btree ("to_address");--> statement-breakpoint
CREATE INDEX "transactions_hash_idx" ON "evm"."transactions" USING btree ("hash");--> statement-breakpoint
CREATE INDEX "transactions_from_address_idx" ON "evm"."transactions" USING btree ("from_address");--> statement-breakpoint
CREATE INDEX "transactions_to_address_idx" ON "evm"."transactions" USING btree ("to_address");--> statement-breakpoint
CREATE INDEX "transactions_contract_address_idx" ON "evm"."transactions" USING btree ("contract_address") WHERE contract_address is not null;