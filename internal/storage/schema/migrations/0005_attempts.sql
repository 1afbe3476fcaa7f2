-- The dimensions os, cpu and oem, each event's client family, and the log of update attempts.
-- The defaults give the values of the rows that are already stored.

ALTER TABLE omaha_apps
    ADD COLUMN IF NOT EXISTS os LowCardinality(String) DEFAULT transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']),
    ADD COLUMN IF NOT EXISTS cpu LowCardinality(String) DEFAULT transform(lower(toString(arch)),
        ['x86_64', 'amd64', 'x86-64', 'i386', 'i486', 'i686', 'ia32', '386', 'aarch64', 'armv7l', 'armv7'],
        ['x64', 'x64', 'x64', 'x86', 'x86', 'x86', 'x86', 'x86', 'arm64', 'arm', 'arm']);

ALTER TABLE omaha_events
    ADD COLUMN IF NOT EXISTS os LowCardinality(String) DEFAULT transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']),
    ADD COLUMN IF NOT EXISTS cpu LowCardinality(String) DEFAULT transform(lower(toString(arch)),
        ['x86_64', 'amd64', 'x86-64', 'i386', 'i486', 'i686', 'ia32', '386', 'aarch64', 'armv7l', 'armv7'],
        ['x64', 'x64', 'x64', 'x86', 'x86', 'x86', 'x86', 'x86', 'arm64', 'arm', 'arm']),
    ADD COLUMN IF NOT EXISTS oem LowCardinality(String),
    ADD COLUMN IF NOT EXISTS family LowCardinality(String) DEFAULT multiIf(
        protocol = '3.1' OR startsWith(protocol, '4.'), 'chromium',
        lower(platform) IN ('coreos', 'flatcar'), 'flatcar',
        machine_id != '' AND (match(concat(updater, ' ', updater_version), '[^ ]UpdateEngine|update_engine') OR os_version = version), 'flatcar',
        lower(platform) IN ('chromeos', 'chrome os', 'cros') OR match(concat(updater, ' ', updater_version), '[^ ]UpdateEngine|update_engine'), 'chromeos',
        machine_id != '' AND updater = '' AND lower(platform) NOT IN ('win', 'windows'), 'go-omaha',
        'omaha'),
    ADD COLUMN IF NOT EXISTS rules UInt8 DEFAULT 1 COMMENT 'The version of the counting rules that gave its release and outcome, or 0 if it was counted again';

ALTER TABLE omaha_machine_days
    ADD COLUMN IF NOT EXISTS os LowCardinality(String) DEFAULT transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']),
    ADD COLUMN IF NOT EXISTS cpu LowCardinality(String) DEFAULT transform(lower(toString(arch)),
        ['x86_64', 'amd64', 'x86-64', 'i386', 'i486', 'i686', 'ia32', '386', 'aarch64', 'armv7l', 'armv7'],
        ['x64', 'x64', 'x64', 'x86', 'x86', 'x86', 'x86', 'x86', 'arm64', 'arm', 'arm']),
    ADD COLUMN IF NOT EXISTS oem LowCardinality(String);

-- ClickHouse 26.3 and older cannot update a table in which a MATERIALIZED column reads an EPHEMERAL one.
ALTER TABLE omaha_apps MODIFY COLUMN late Bool DEFAULT nowInBlock() > deadline;
ALTER TABLE omaha_events MODIFY COLUMN late Bool DEFAULT nowInBlock() > deadline;
ALTER TABLE refusals MODIFY COLUMN late Bool DEFAULT nowInBlock() > deadline;

-- What each client was offered, and how far it got. The processor reads it to give events their release.
CREATE TABLE IF NOT EXISTS omaha_attempt_steps (
    client UInt64 COMMENT 'xxHash64 of the machine id, or else of the session id' CODEC(NONE),
    app LowCardinality(String),
    moment UInt64 COMMENT 'The time of receipt in milliseconds, followed by 22 bits that order the requests of one millisecond' CODEC(ZSTD),
    kind LowCardinality(String) COMMENT 'offered, progress, succeeded or failed',
    release LowCardinality(String),
    boot UInt64 COMMENT 'xxHash64 of the boot id, for an outcome that was found at a boot' CODEC(ZSTD),
    expires_at DateTime('UTC') CODEC(ZSTD),
    stream UInt64 CODEC(ZSTD),
    batch UInt64 CODEC(ZSTD)
) ENGINE = MergeTree
PARTITION BY toYYYYMM(expires_at)
ORDER BY (client, app, moment)
TTL expires_at
SETTINGS index_granularity = 1024, ttl_only_drop_parts = 1,
    fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1, old_parts_lifetime = 30;
