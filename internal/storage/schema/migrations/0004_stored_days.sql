-- +goose NO TRANSACTION
-- +goose Up

-- An aggregate has only a day, and retention runs from when data was stored. This outlives the rows that say so.
CREATE TABLE IF NOT EXISTS stored_days (
    day Date,
    last_stored SimpleAggregateFunction(max, DateTime('UTC')),
    expired SimpleAggregateFunction(max, UInt8) COMMENT '1 once the aggregates of the day have been dropped'
) ENGINE = AggregatingMergeTree
ORDER BY day
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;
