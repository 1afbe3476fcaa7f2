-- +goose NO TRANSACTION
-- +goose Up

-- Until this version there was no catalog, so that is the reason for every check before it.
ALTER TABLE omaha_apps
    ADD COLUMN IF NOT EXISTS check_reason LowCardinality(String) DEFAULT if(check_status = '', '', 'no_catalog') AFTER check_status,
    ADD COLUMN IF NOT EXISTS offered LowCardinality(String) COMMENT 'The version that the answer offered, if any' AFTER check_reason;

CREATE TABLE IF NOT EXISTS omaha_check_counts (
    slice LowCardinality(String),
    app LowCardinality(String),
    day Date,
    testsource LowCardinality(String),
    value LowCardinality(String),
    value2 LowCardinality(String),
    check_status LowCardinality(String),
    check_reason LowCardinality(String),
    offered LowCardinality(String),
    count SimpleAggregateFunction(sum, Int64),
    batch SimpleAggregateFunction(max, UInt64) COMMENT 'Set only in the rows of slice #batch',
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = AggregatingMergeTree
ORDER BY (slice, app, day, testsource, value, value2, check_status, check_reason, offered)
SETTINGS non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- The checks from before. The token stops a second role that starts at the same time, and the
-- first condition one that comes later. A half-stored batch is left to its processor.
INSERT INTO omaha_check_counts (slice, app, day, testsource, value, value2, check_status, check_reason, offered, count)
SETTINGS insert_deduplication_token = 'migration-2', min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
SELECT 'version,platform', app, day, testsource, version, platform, check_status, check_reason, offered, count()
FROM omaha_apps
WHERE (SELECT count() FROM omaha_check_counts) = 0 AND check_status != ''
    AND batch <= (SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress)[stream]
GROUP BY app, day, testsource, version, platform, check_status, check_reason, offered;
