-- Replaces each index on an address by two that also hold the row's position.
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
		SELECT c.oid::regclass AS relation, c.relkind, kind.is_first, address,
			concat(t.name, '_', address, kind.suffix) AS name,
			concat('(', kind.prefix, address, ', block_number, transaction_index', t.rest_of_key, ')') AS columns,
			to_regclass(format('evm.%s_%s_idx', t.name, address)) AS replaced
		FROM (VALUES
			('logs', ARRAY['address'], ', log_index, occurrence'),
			('token_transfers', ARRAY['token', 'from_address', 'to_address'], ', log_index, occurrence, batch_index'),
			('transactions', ARRAY['from_address', 'to_address'], '')
		) t (name, addresses, rest_of_key)
		-- A foreign table or a view in a table's place takes no index.
		JOIN pg_class c ON c.oid = to_regclass('evm.' || t.name) AND c.relkind IN ('r', 'p')
		CROSS JOIN unnest(t.addresses) address
		CROSS JOIN (VALUES (true, '_history_idx', ''), (false, '_chain_history_idx', 'chain_id, ')) kind (is_first, suffix, prefix)
		ORDER BY t.name, address, kind.suffix
	LOOP
		IF wanted.is_first AND EXISTS (
			SELECT FROM pg_index WHERE indexrelid = wanted.replaced AND indrelid = wanted.relation
				AND replace(pg_get_indexdef(indexrelid), '"', '') LIKE format('CREATE INDEX %% USING btree (%s)', wanted.address)
		) THEN
			last_steps := last_steps || format('DROP INDEX %s', wanted.replaced);
			IF wanted.relkind = 'r' THEN
				last_by_hand := last_by_hand || format('DROP INDEX CONCURRENTLY %s;', wanted.replaced);
			END IF;
		END IF;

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
	RAISE 'migration 0001_history_indexes postponed: %', SQLERRM;
END
$$;
