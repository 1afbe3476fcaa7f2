-- +goose NO TRANSACTION
-- +goose Up

-- The views of users follow the rule for the start of a range, and those with a platform gain its usual name, os.

-- For each app, a range starts on the first day in it on which that app has a ping. So the gap of a client with
-- no id is widened to reach the latest day, up to that of its previous ping, on which its app has a ping.
CREATE OR REPLACE VIEW omaha_presence AS
SELECT *, transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']) AS os
FROM (
    SELECT day, app, testsource, version, platform,
        toInt32(if(ifNull(is_heard, 0) = 1, toInt32(day) - ifNull(heard_day, 0), 65535)) AS gap,
        pings, active_pings, first_pings
    FROM (
        SELECT day, app, testsource, value AS version, value2 AS platform, toInt32(toInt32(day) - gap) AS previous_day,
            toInt64(rollcall) AS pings, toInt64(active) AS active_pings, toInt64(new) AS first_pings
        FROM omaha_ping_counts
        WHERE slice = 'version,platform'
    ) AS reported
    ASOF LEFT JOIN (
        SELECT DISTINCT app AS heard_app, toInt32(day) AS heard_day, 1 AS is_heard FROM omaha_ping_counts WHERE slice = ''
    ) AS heard ON app = heard_app AND previous_day >= heard_day
    UNION ALL
    SELECT day, app, testsource, version, platform, gap,
        toInt64(NOT as_active), toInt64(as_active), toInt64(NOT as_active AND gap = 65535)
    -- Without this subquery, ClickHouse 26.3 cannot plan a filter on gap.
    FROM (
        SELECT day, app, testsource, version, platform, as_active,
            toInt32(toInt32(day) - lagInFrame(toInt32(day), 1, toInt32(toInt32(day) - 65535)) OVER (
                PARTITION BY app, machine_id, as_active ORDER BY day, precedence DESC ROWS BETWEEN 1 PRECEDING AND CURRENT ROW)) AS gap
        FROM omaha_machine_days
        ARRAY JOIN if(active, [0, 1], [0]) AS as_active
    )
);

CREATE OR REPLACE VIEW unique_users AS
SELECT app, testsource, version, platform, sum(pings) AS rollcall, sum(active_pings) AS active, sum(first_pings) AS new, os
FROM omaha_presence
WHERE day BETWEEN {start_day:Date} AND {end_day:Date} AND gap > day - {start_day:Date}
GROUP BY app, testsource, version, platform, os;

CREATE OR REPLACE VIEW versions_by_day AS
SELECT day, app, testsource, version, platform, sum(pings) AS rollcall, sum(active_pings) AS active, sum(first_pings) AS new, os
FROM omaha_presence
WHERE gap > 0
GROUP BY day, app, testsource, version, platform, os;

CREATE OR REPLACE VIEW events_by_day AS
SELECT day, app, testsource, value AS version, value2 AS platform, release, type, result, errorcode, outcome,
    sum(count) AS events, sumIf(count, outcome = 'succeeded') AS succeeded, sumIf(count, outcome = 'failed') AS failed,
    sumIf(count, outcome = 'check_failed') AS failed_checks,
    transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']) AS os
FROM omaha_event_counts
WHERE slice = 'version,platform' AND outcome != 'routine'
GROUP BY day, app, testsource, version, platform, release, type, result, errorcode, outcome
HAVING events != 0;

-- An entry of an aggregate adds up to nothing once its events have been counted again under another key.
CREATE OR REPLACE VIEW release_outcomes AS
SELECT app, release, sumIf(count, outcome = 'succeeded') AS succeeded, sumIf(count, outcome = 'failed') AS failed,
    failed / (failed + succeeded) AS failure_rate
FROM omaha_event_counts
WHERE slice = '' AND day BETWEEN {start_day:Date} AND {end_day:Date} AND outcome IN ('succeeded', 'failed')
GROUP BY app, release
HAVING failed + succeeded != 0;

CREATE OR REPLACE VIEW checks_by_day AS
SELECT day, app, testsource, value AS version, value2 AS platform, check_status AS status, check_reason AS reason, offered AS release,
    sum(count) AS checks, sumIf(count, offered != '') AS offers,
    transform(lower(toString(platform)),
        ['windows', 'macos', 'mac os x', 'macosx', 'osx', 'darwin', 'chrome os', 'cros', 'coreos'],
        ['win', 'mac', 'mac', 'mac', 'mac', 'mac', 'chromeos', 'chromeos', 'flatcar']) AS os
FROM omaha_check_counts
WHERE slice = 'version,platform'
GROUP BY day, app, testsource, version, platform, status, reason, release;
