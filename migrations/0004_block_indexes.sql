-- Replaces the indexes on each address, whether of 0000 or of 0001, by two that hold its block. It also builds the
-- index of 0002, which `migrate` leaves out there.
--
-- Building an index blocks writes, so this takes the indexes that were made beforehand, and builds the others only on
-- small tables. Where it cannot finish its error says "postponed", upon which `migrate` goes on without it. No later
-- migration may count on it.
DO $$
DECLARE
	most_bytes CONSTANT bigint := 64 * 1024 * 1024;
	own_lock_timeout CONSTANT text := current_setting('lock_timeout');
	wanted record;
	part record;
	found_index record;
	built boolean;
	distributed boolean := false;
	unindexed regclass[] := '{}';
	-- What this migration will run, and what does the same without blocking writes.
	steps text[] := '{}';
	last_steps text[] := '{}';
	by_hand text[] := '{}';
	last_by_hand text[] := '{}';
	step text;
BEGIN
	-- Whoever waits for a table's lock holds up everyone who comes after.
	PERFORM set_config('lock_timeout', '1s', true);

	FOR wanted IN
		SELECT c.oid::regclass AS relation, c.relkind, i.name, i.columns, i.replaced
		FROM (
			SELECT t.name AS table_name, concat(t.name, '_', address, kind.infix, '_block_idx') AS name,
				concat('(', kind.prefix, address, ', block_number', kind.suffix, ')') AS columns,
				-- The names of the earlier indexes, and their columns.
				ARRAY[
					[concat(t.name, '_', address, kind.infix, '_history_idx'), concat(kind.prefix, address, ', block_number, transaction_index', t.rest_of_key)],
					[CASE kind.infix WHEN '' THEN concat(t.name, '_', address, '_idx') END, address]
				] AS replaced
			FROM (VALUES
				('logs', ARRAY['address'], ', log_index, occurrence'),
				('token_transfers', ARRAY['token', 'from_address', 'to_address'], ', log_index, occurrence, batch_index'),
				('transactions', ARRAY['from_address', 'to_address'], '')
			) t (name, addresses, rest_of_key)
			CROSS JOIN unnest(t.addresses) address
			CROSS JOIN (VALUES ('', '', ''), ('_chain', 'chain_id, ', ', transaction_index')) kind (infix, prefix, suffix)
			UNION ALL
			SELECT 'undecoded_logs', 'undecoded_logs_target_idx', '(chain_id, target, block_number, transaction_index, log_index)', NULL
		) i
		-- A foreign table or a view in a table's place takes no index.
		JOIN pg_class c ON c.oid = to_regclass('evm.' || i.table_name) AND c.relkind IN ('r', 'p')
		ORDER BY i.name
	LOOP
		FOR found_index IN
			SELECT indexrelid::regclass AS name, wanted.replaced[place][2] = btrim(wanted.columns, '()') AS fits
			FROM pg_index, generate_series(1, 2) place
			WHERE indexrelid = to_regclass('evm.' || wanted.replaced[place][1]) AND indrelid = wanted.relation
				AND replace(pg_get_indexdef(indexrelid), '"', '') LIKE format('CREATE INDEX %% USING btree (%s)', wanted.replaced[place][2])
		LOOP
			IF found_index.fits AND to_regclass('evm.' || wanted.name) IS NULL THEN
				last_steps := last_steps || format('ALTER INDEX %s RENAME TO %I', found_index.name, wanted.name);
				CONTINUE;
			END IF;
			last_steps := last_steps || format('DROP INDEX %s', found_index.name);
			IF wanted.relkind = 'r' THEN
				last_by_hand := last_by_hand || format('DROP INDEX CONCURRENTLY %s;', found_index.name);
			END IF;
		END LOOP;

		-- The table itself, then its partitions on this server. An index counts by what it is, not by its name.
		FOR part IN
			SELECT c.oid::regclass AS relation, c.relkind, c.oid = wanted.relation AS is_root FROM pg_class c
			WHERE c.relkind IN ('r', 'p') AND (c.oid = wanted.relation OR c.oid IN (SELECT relid FROM pg_partition_tree(wanted.relation)))
			ORDER BY is_root DESC, c.relname
		LOOP
			built := false;
			FOR found_index IN
				SELECT c.oid::regclass AS name, i.indisvalid, c.relkind = 'i' AND NOT c.relispartition AS stands_alone,
					coalesce(i.indrelid = part.relation AND replace(pg_get_indexdef(i.indexrelid), '"', '')
						~ format('^CREATE INDEX .* USING btree [(]%s[)]( WITH [(][^)]*[)])?$', btrim(wanted.columns, '()')), false) AS fits
				FROM pg_class c LEFT JOIN pg_index i ON i.indexrelid = c.oid
				WHERE i.indrelid = part.relation OR (part.is_root AND c.oid = to_regclass('evm.' || wanted.name))
				ORDER BY fits DESC
			LOOP
				IF NOT found_index.fits THEN
					IF NOT built AND part.is_root AND found_index.name = to_regclass('evm.' || wanted.name) THEN
						RAISE '% is not an index on % %. Drop or rename it', found_index.name, wanted.relation, wanted.columns;
					END IF;
				ELSIF found_index.indisvalid THEN
					built := true;
				ELSIF found_index.stands_alone THEN
					-- Left by a concurrent build that failed. One that is still running holds a lock, which stops us.
					steps := steps || format('DROP INDEX %s', found_index.name);
					by_hand := by_hand || format('DROP INDEX CONCURRENTLY %s;', found_index.name);
				ELSE
					RAISE 'the index % is invalid. Attach a valid index of each partition, or drop it', found_index.name;
				END IF;
			END LOOP;
			EXIT WHEN built AND part.is_root;
			IF NOT built AND part.relkind = 'r' THEN
				unindexed := unindexed || part.relation;
				by_hand := by_hand || format('CREATE INDEX CONCURRENTLY %sON %s %s;',
					CASE WHEN part.is_root THEN wanted.name || ' ' END, part.relation, wanted.columns);
			END IF;
		END LOOP;
		IF NOT (built AND part.is_root) THEN
			-- On a partitioned table, this adopts the indexes that its partitions have.
			steps := steps || format('CREATE INDEX %I ON %s USING btree %s', wanted.name, wanted.relation, wanted.columns);
		END IF;
	END LOOP;

	-- The rows of a table that Citus distributes are on other servers, where they are not measured.
	IF to_regclass('pg_dist_partition') IS NOT NULL THEN
		EXECUTE 'SELECT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = ANY ($1))' INTO distributed USING unindexed;
	END IF;
	-- PGlite has one connection, so there is no one to block.
	IF version() !~ 'wasm32|emscripten' AND (distributed OR most_bytes < (
		SELECT sum(pg_relation_size(relation)) FROM (SELECT DISTINCT unnest(unindexed)) u (relation)
	)) THEN
		RAISE E'building the indexes would block writes to large tables. Run these, one at a time:\n%',
			array_to_string(by_hand || last_by_hand, E'\n');
	END IF;

	-- Dropping an index blocks reads too, so that comes last.
	FOREACH step IN ARRAY steps || last_steps LOOP
		EXECUTE step;
	END LOOP;
	PERFORM set_config('lock_timeout', own_lock_timeout, true);
EXCEPTION WHEN raise_exception OR lock_not_available OR deadlock_detected OR insufficient_privilege OR query_canceled THEN
	RAISE 'migration 0004_block_indexes postponed: %', SQLERRM;
END
$$;
