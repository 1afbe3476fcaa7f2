-- +goose NO TRANSACTION
-- +goose Up

-- Every statement can be repeated, since roles may start together or be killed halfway.
-- docs/storage.md describes the tables.

CREATE TABLE IF NOT EXISTS settings (
    name String,
    value String
) ENGINE = ReplacingMergeTree
ORDER BY name
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- One row for each Kafka partition, written last: a batch is stored once it shows here.
CREATE TABLE IF NOT EXISTS progress (
    stream UInt64,
    next_offset SimpleAggregateFunction(max, UInt64),
    log_end SimpleAggregateFunction(max, UInt64),
    stored_at SimpleAggregateFunction(max, DateTime('UTC')),
    first_day SimpleAggregateFunction(min, Date),
    first_apps_at SimpleAggregateFunction(min, DateTime('UTC')) COMMENT 'If omaha_apps has no row this old, some have expired',
    first_events_at SimpleAggregateFunction(min, DateTime('UTC')) COMMENT 'Likewise for omaha_events',
    first_launches_at SimpleAggregateFunction(min, DateTime('UTC')) COMMENT 'Likewise for appv_launches',
    stored SimpleAggregateFunction(max, UInt64),
    duplicates SimpleAggregateFunction(max, UInt64),
    rejected SimpleAggregateFunction(max, UInt64),
    replayed SimpleAggregateFunction(max, UInt64),
    repaired SimpleAggregateFunction(max, UInt64),
    set_aside SimpleAggregateFunction(max, UInt64),
    cut_values SimpleAggregateFunction(max, UInt64),
    receipts SimpleAggregateFunction(maxMap, Map(UInt64, UInt64)) COMMENT 'The last sequence of each source'
) ENGINE = AggregatingMergeTree
ORDER BY stream
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- Hashes of request ids and freshness values. Small granules keep a look-up cheap.
CREATE TABLE IF NOT EXISTS seen (
    kafka_partition UInt32,
    id_high UInt64 CODEC(NONE),
    id_low UInt64 CODEC(NONE),
    received_at DateTime('UTC') CODEC(T64, LZ4),
    day Date CODEC(T64, LZ4),
    active Bool,
    stored_on Date,
    stream UInt64,
    batch UInt64 CODEC(T64, LZ4)
) ENGINE = MergeTree
PARTITION BY (kafka_partition, stored_on)
ORDER BY id_high
SETTINGS index_granularity = 1024, min_compress_block_size = 8192,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- The ledger of what came from files. It never expires.
CREATE TABLE IF NOT EXISTS imports (
    captured_at UInt32 CODEC(Delta, ZSTD),
    id_high UInt64 CODEC(NONE),
    id_low UInt64 CODEC(NONE),
    part UInt32,
    stream UInt64 CODEC(ZSTD),
    batch UInt64 CODEC(ZSTD)
) ENGINE = MergeTree
ORDER BY (captured_at, id_high)
SETTINGS index_granularity = 1024,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE TABLE IF NOT EXISTS refusals (
    received_at DateTime64(3, 'UTC'),
    kind LowCardinality(String) COMMENT 'request or record',
    protocol LowCardinality(String),
    reason LowCardinality(String),
    status UInt16,
    count UInt64,
    detail String CODEC(ZSTD),
    sample String CODEC(ZSTD),
    stored_at DateTime('UTC') CODEC(ZSTD),
    stream UInt64 CODEC(ZSTD),
    batch UInt64 CODEC(ZSTD),
    INDEX by_stored_at stored_at TYPE minmax GRANULARITY 1,
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = MergeTree
PARTITION BY toYYYYMM(stored_at)
ORDER BY (received_at)
TTL stored_at + INTERVAL 30 DAY
SETTINGS ttl_only_drop_parts = 1, non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- One row for each app of each request: its ping and its update check.
CREATE TABLE IF NOT EXISTS omaha_apps (
    day Date,
    app LowCardinality(String),
    version LowCardinality(String),
    channel LowCardinality(String),
    platform LowCardinality(String),
    os_version LowCardinality(String),
    arch LowCardinality(String),
    lang LowCardinality(String),
    brand LowCardinality(String),
    cohort LowCardinality(String),
    installsource LowCardinality(String),
    install_week LowCardinality(String),
    testsource LowCardinality(String),
    pinged Bool,
    active Bool,
    rollcall_gap UInt16 COMMENT 'Days since the previous ping: 65535 for none, 0 if this one adds nothing',
    active_gap UInt16 COMMENT 'Likewise for active pings',
    new Bool,
    repaired Bool,
    check_status LowCardinality(String) COMMENT 'Empty without an update check',
    target_version_prefix LowCardinality(String),
    update_disabled Bool,
    rollback_allowed Bool,
    client LowCardinality(String),
    cohort_name LowCardinality(String),
    experiments LowCardinality(String),
    install_id String CODEC(ZSTD),
    machine_alias String CODEC(ZSTD),
    board LowCardinality(String),
    oem LowCardinality(String),
    is_machine Bool,
    physmemory Int32 COMMENT 'Gigabytes; -1 if unknown' CODEC(T64, ZSTD),
    received_at DateTime64(3, 'UTC') CODEC(Delta, ZSTD),
    kafka_offset UInt64 CODEC(Delta, ZSTD),
    session_id UUID COMMENT 'All zeros unless the client sent a GUID',
    machine_id String COMMENT 'Empty unless the client is counted by id' CODEC(ZSTD),
    protocol LowCardinality(String),
    updater LowCardinality(String),
    updater_version LowCardinality(String),
    interactivity LowCardinality(String),
    request_age Int32,
    retry_count Int32,
    http_attempts Int32,
    last_hr Int32,
    last_http_status Int32,
    proxy_retry_count Int32,
    proxy_manual_auth Bool,
    stored_at DateTime('UTC') CODEC(ZSTD),
    stream UInt64 CODEC(ZSTD),
    batch UInt64 CODEC(ZSTD),
    INDEX by_stored_at stored_at TYPE minmax GRANULARITY 1,
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = MergeTree
PARTITION BY toYYYYMM(stored_at)
ORDER BY (app, day, version, platform, kafka_offset)
TTL stored_at + INTERVAL 400 DAY
SETTINGS ttl_only_drop_parts = 1, non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE TABLE IF NOT EXISTS omaha_events (
    day Date COMMENT 'When it happened: the time of receipt less the age of the request',
    app LowCardinality(String),
    version LowCardinality(String),
    channel LowCardinality(String),
    platform LowCardinality(String),
    os_version LowCardinality(String),
    arch LowCardinality(String),
    lang LowCardinality(String),
    brand LowCardinality(String),
    cohort LowCardinality(String),
    installsource LowCardinality(String),
    install_week LowCardinality(String),
    testsource LowCardinality(String),
    type Int32,
    result Int32,
    errorcode Int32,
    errorcat Int32,
    extracode Int32,
    release LowCardinality(String),
    outcome LowCardinality(String),
    previous_version LowCardinality(String),
    downloader LowCardinality(String),
    url String CODEC(ZSTD),
    downloaded_bytes Nullable(Int64),
    total_bytes Nullable(Int64),
    check_ms Nullable(Int64),
    download_ms Nullable(Int64),
    install_ms Nullable(Int64),
    received_at DateTime64(3, 'UTC') CODEC(Delta, ZSTD),
    kafka_offset UInt64 CODEC(Delta, ZSTD),
    session_id UUID COMMENT 'All zeros unless the client sent a GUID',
    machine_id String COMMENT 'Empty unless the client is counted by id' CODEC(ZSTD),
    protocol LowCardinality(String),
    updater LowCardinality(String),
    updater_version LowCardinality(String),
    interactivity LowCardinality(String),
    request_age Int32,
    retry_count Int32,
    http_attempts Int32,
    last_hr Int32,
    last_http_status Int32,
    proxy_retry_count Int32,
    proxy_manual_auth Bool,
    stored_at DateTime('UTC') CODEC(ZSTD),
    stream UInt64 CODEC(ZSTD),
    batch UInt64 CODEC(ZSTD),
    INDEX by_stored_at stored_at TYPE minmax GRANULARITY 1,
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = MergeTree
PARTITION BY toYYYYMM(stored_at)
ORDER BY (app, day, release, type, kafka_offset)
TTL stored_at + INTERVAL 400 DAY
SETTINGS ttl_only_drop_parts = 1, non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- A slice names the dimensions whose values are in value and value2. Each slice counts every ping.
-- Roll call and actives each go under their own gap.
CREATE TABLE IF NOT EXISTS omaha_ping_counts (
    slice LowCardinality(String),
    app LowCardinality(String),
    day Date,
    testsource LowCardinality(String),
    value LowCardinality(String),
    value2 LowCardinality(String),
    gap UInt16,
    rollcall SimpleAggregateFunction(sum, Int64),
    active SimpleAggregateFunction(sum, Int64),
    new SimpleAggregateFunction(sum, Int64),
    batch SimpleAggregateFunction(max, UInt64) COMMENT 'Set only in the rows of slice #batch',
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = AggregatingMergeTree
ORDER BY (slice, app, day, testsource, value, value2, gap)
SETTINGS non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE TABLE IF NOT EXISTS omaha_event_counts (
    slice LowCardinality(String),
    app LowCardinality(String),
    day Date,
    testsource LowCardinality(String),
    value LowCardinality(String),
    value2 LowCardinality(String),
    type Int32,
    result Int32,
    errorcode Int32,
    release LowCardinality(String),
    outcome LowCardinality(String),
    count SimpleAggregateFunction(sum, Int64),
    batch SimpleAggregateFunction(max, UInt64) COMMENT 'Set only in the rows of slice #batch',
    deadline DateTime('UTC') EPHEMERAL now() + 60,
    late Bool MATERIALIZED nowInBlock() > deadline,
    CONSTRAINT lease CHECK NOT late
) ENGINE = AggregatingMergeTree
ORDER BY (slice, app, day, testsource, value, value2, type, result, errorcode, release, outcome)
SETTINGS non_replicated_deduplication_window = 10000,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- For clients that send an id: the first request of each day, active and not.
CREATE TABLE IF NOT EXISTS omaha_machine_days (
    day Date,
    app LowCardinality(String),
    version LowCardinality(String),
    channel LowCardinality(String),
    platform LowCardinality(String),
    os_version LowCardinality(String),
    arch LowCardinality(String),
    lang LowCardinality(String),
    brand LowCardinality(String),
    cohort LowCardinality(String),
    installsource LowCardinality(String),
    install_week LowCardinality(String),
    testsource LowCardinality(String),
    machine_id String CODEC(ZSTD),
    active Bool,
    precedence UInt64 COMMENT 'Higher for an earlier request'
) ENGINE = ReplacingMergeTree(precedence)
PARTITION BY toYYYYMM(day)
ORDER BY (app, day, machine_id, active)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE TABLE IF NOT EXISTS omaha_machines (
    app LowCardinality(String),
    machine_id String CODEC(ZSTD),
    first_day SimpleAggregateFunction(min, Date),
    last_day SimpleAggregateFunction(max, Date)
) ENGINE = AggregatingMergeTree
ORDER BY (app, machine_id)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE MATERIALIZED VIEW IF NOT EXISTS omaha_machines_feed TO omaha_machines AS
SELECT app, machine_id, min(day) AS first_day, max(day) AS last_day
FROM omaha_machine_days
GROUP BY app, machine_id;

CREATE TABLE IF NOT EXISTS appv_hosts (
    host String,
    reported_at DateTime64(6, 'UTC'),
    client_version LowCardinality(String),
    arch LowCardinality(String),
    os_version LowCardinality(String),
    service_pack LowCardinality(String),
    os_type LowCardinality(String)
) ENGINE = ReplacingMergeTree(reported_at)
ORDER BY host
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- A host has the packages whose reported_at is its latest in this table.
CREATE TABLE IF NOT EXISTS appv_inventory (
    host String CODEC(ZSTD),
    reported_at DateTime64(6, 'UTC'),
    package_id LowCardinality(String),
    package_version_id LowCardinality(String),
    package LowCardinality(String),
    package_version LowCardinality(String),
    source LowCardinality(String),
    percent_cached Int32 COMMENT '-1 if unknown'
) ENGINE = ReplacingMergeTree(reported_at)
ORDER BY (host, package_version_id)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE TABLE IF NOT EXISTS appv_packages (
    package_version_id String,
    package_id String,
    package String,
    package_version String,
    reported_at DateTime64(6, 'UTC')
) ENGINE = ReplacingMergeTree(reported_at)
ORDER BY package_version_id
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE MATERIALIZED VIEW IF NOT EXISTS appv_packages_feed TO appv_packages AS
SELECT package_version_id, package_id, package, package_version, reported_at
FROM appv_inventory
WHERE package != '';

-- Of two copies of a launch, the one with the higher state holds. Read it with FINAL.
CREATE TABLE IF NOT EXISTS appv_launches (
    day Date,
    host String CODEC(ZSTD),
    user String CODEC(ZSTD),
    package_version_id LowCardinality(String),
    application LowCardinality(String),
    launched DateTime64(3, 'UTC') CODEC(Delta, ZSTD),
    shutdown Nullable(DateTime64(3, 'UTC')) CODEC(ZSTD),
    state UInt64 COMMENT 'Bit 63: has a shutdown. Bit 62: did not fail. The rest: milliseconds in use' CODEC(ZSTD),
    status LowCardinality(String),
    failed Bool,
    component UInt8,
    errorcode UInt32,
    application_version LowCardinality(String),
    server LowCardinality(String),
    group_version_id LowCardinality(String),
    received_at DateTime64(3, 'UTC') CODEC(ZSTD),
    stored_at DateTime('UTC') CODEC(ZSTD)
) ENGINE = ReplacingMergeTree(state)
PARTITION BY toYYYYMM(stored_at)
ORDER BY (day, package_version_id, host, user, application, launched)
TTL stored_at + INTERVAL 400 DAY
SETTINGS ttl_only_drop_parts = 1,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

-- What outlives the launches' rows. A map, unlike a sum, takes a copy without harm.
CREATE TABLE IF NOT EXISTS appv_usage (
    day Date,
    package_version_id LowCardinality(String),
    host String CODEC(ZSTD),
    user String CODEC(ZSTD),
    application LowCardinality(String),
    states SimpleAggregateFunction(maxMap, Map(Int64, UInt64)) COMMENT 'The state of each launch, by its start in milliseconds' CODEC(ZSTD)
) ENGINE = AggregatingMergeTree
ORDER BY (day, package_version_id, host, user, application)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;

CREATE MATERIALIZED VIEW IF NOT EXISTS appv_usage_feed TO appv_usage AS
SELECT day, package_version_id, host, user, application,
    maxMap(map(toUnixTimestamp64Milli(launched), state)) AS states
FROM appv_launches
GROUP BY day, package_version_id, host, user, application;
