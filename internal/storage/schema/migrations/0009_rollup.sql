-- The rollup of finished days. A job in the processors fills these tables, and package rollup explains them.
-- A row counts only if the latest manifest names its build.

CREATE TABLE IF NOT EXISTS rollup_manifests (
    sequence UInt64,
    id UInt64 COMMENT 'Random. Of two manifests with the same sequence, the higher id holds',
    committed_at DateTime('UTC') DEFAULT now(),
    manifest String COMMENT 'JSON' CODEC(ZSTD)
) ENGINE = MergeTree
ORDER BY (sequence, id)
SETTINGS index_granularity = 1,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- Like omaha_ping_counts, for the clients that send an id.
CREATE TABLE IF NOT EXISTS rollup_machine_counts (
    slice LowCardinality(String),
    app LowCardinality(String),
    day Date,
    build UInt64,
    testsource LowCardinality(String),
    value LowCardinality(String),
    value2 LowCardinality(String),
    gap UInt16,
    rollcall Int64,
    active Int64,
    new Int64,
    built_at DateTime('UTC') DEFAULT now()
) ENGINE = MergeTree
ORDER BY (slice, app, day, build)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- Each machine's last pings up to the last day of rollup_machine_counts. Later gaps are measured from them.
CREATE TABLE IF NOT EXISTS rollup_last_pings (
    build UInt64,
    app LowCardinality(String),
    machine_id String,
    last_day Date,
    last_active_day Nullable(Date),
    built_at DateTime('UTC') DEFAULT now()
) ENGINE = MergeTree
PARTITION BY build
ORDER BY (app, last_day)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- Each release's downloads, and its download and install times.
CREATE TABLE IF NOT EXISTS rollup_downloads (
    slice LowCardinality(String),
    app LowCardinality(String),
    day Date,
    build UInt64,
    testsource LowCardinality(String),
    version LowCardinality(String) COMMENT 'Empty unless the slice is version',
    release LowCardinality(String),
    requests UInt64,
    downloads UInt64,
    download_histogram Map(Int64, UInt64) COMMENT 'How many took each rounded number of milliseconds',
    download_times Array(Int64) COMMENT 'The exact times, if there are few',
    install_histogram Map(Int64, UInt64),
    install_times Array(Int64),
    built_at DateTime('UTC') DEFAULT now()
) ENGINE = MergeTree
ORDER BY (slice, app, day, build)
SETTINGS index_granularity = 256,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- The events that report a success, a failure or a failed check.
CREATE TABLE IF NOT EXISTS rollup_outcomes (
    app LowCardinality(String),
    day Date,
    build UInt64,
    testsource LowCardinality(String),
    version LowCardinality(String),
    platform LowCardinality(String),
    os LowCardinality(String),
    os_version LowCardinality(String),
    family LowCardinality(String),
    release LowCardinality(String),
    outcome LowCardinality(String),
    result Int32,
    errorcode Int32,
    errorcat Int32,
    events UInt64,
    built_at DateTime('UTC') DEFAULT now()
) ENGINE = MergeTree
ORDER BY (outcome, app, day, build)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;
