-- Most ids come with a day before which no copy of them can have been stored. Once such an id is old,
-- the processor need not keep it in memory. The ids that are stored already do not say whether they had one.
ALTER TABLE seen ADD COLUMN IF NOT EXISTS dating UInt8 DEFAULT 0 COMMENT '1 if the request had an rd that began on or before stored_on, 2 if not, 0 if that is unknown' CODEC(T64);

-- A look-up reads from every part of the days that it searches, so a finished day is merged into one part.
ALTER TABLE seen MODIFY SETTING min_age_to_force_merge_seconds = 3600, min_age_to_force_merge_on_partition_only = 1;

-- These codecs apply to the parts that are written or merged from now on. No stored part is rewritten.
-- Neighbouring hashes have the same high bits, and new ids have only 32 bits in id_low.
ALTER TABLE seen
    MODIFY COLUMN id_high CODEC(T64),
    MODIFY COLUMN id_low CODEC(T64),
    MODIFY COLUMN active CODEC(T64),
    MODIFY COLUMN batch CODEC(ZSTD);

-- These columns have a few values in no order, which LZ4 hardly compresses.
ALTER TABLE omaha_apps
    MODIFY COLUMN channel CODEC(ZSTD),
    MODIFY COLUMN os_version CODEC(ZSTD),
    MODIFY COLUMN arch CODEC(ZSTD),
    MODIFY COLUMN cpu CODEC(ZSTD),
    MODIFY COLUMN lang CODEC(ZSTD),
    MODIFY COLUMN brand CODEC(ZSTD),
    MODIFY COLUMN cohort CODEC(ZSTD),
    MODIFY COLUMN cohort_name CODEC(ZSTD),
    MODIFY COLUMN install_week CODEC(ZSTD),
    MODIFY COLUMN active CODEC(T64, LZ4),
    MODIFY COLUMN new CODEC(T64, LZ4),
    MODIFY COLUMN rollcall_gap CODEC(ZSTD),
    MODIFY COLUMN active_gap CODEC(ZSTD);
