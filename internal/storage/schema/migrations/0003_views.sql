-- +goose NO TRANSACTION
-- +goose Up

-- Views for analysts, which hold the counting rules. docs/sql.md describes them, and a test compares them with the API.
-- Rollcall itself reads none of them.

-- Pings of clients with no id bring their own gap. For the others it is worked out here.
CREATE VIEW IF NOT EXISTS omaha_presence AS
SELECT day, app, testsource, value AS version, value2 AS platform, toInt32(gap) AS gap,
    toInt64(rollcall) AS pings, toInt64(active) AS active_pings, toInt64(new) AS first_pings
FROM omaha_ping_counts
WHERE slice = 'version,platform'
UNION ALL
SELECT day, app, testsource, version, platform,
    toInt32(toInt32(day) - lagInFrame(toInt32(day), 1, toInt32(toInt32(day) - 65535)) OVER (
        PARTITION BY app, machine_id, as_active ORDER BY day, precedence DESC ROWS BETWEEN 1 PRECEDING AND CURRENT ROW)) AS gap,
    toInt64(NOT as_active), toInt64(as_active), toInt64(NOT as_active AND gap = 65535)
FROM omaha_machine_days
ARRAY JOIN if(active, [0, 1], [0]) AS as_active;

CREATE VIEW IF NOT EXISTS unique_users AS
SELECT app, testsource, version, platform, sum(pings) AS rollcall, sum(active_pings) AS active, sum(first_pings) AS new
FROM omaha_presence
WHERE day BETWEEN {start_day:Date} AND {end_day:Date} AND gap > day - {start_day:Date}
GROUP BY app, testsource, version, platform;

CREATE VIEW IF NOT EXISTS versions_by_day AS
SELECT day, app, testsource, version, platform, sum(pings) AS rollcall, sum(active_pings) AS active, sum(first_pings) AS new
FROM omaha_presence
WHERE gap > 0
GROUP BY day, app, testsource, version, platform;

-- A ping counts in the window of n days that ends some days ahead, if its gap reaches back past that window's start.
CREATE VIEW IF NOT EXISTS users_by_day AS
SELECT pinged + ahead AS day, app, testsource,
    sumIf(all_pings, ahead = 0) AS rollcall, sumIf(actives, ahead = 0) AS active, sumIf(firsts, ahead = 0) AS new,
    sumIf(all_pings, ahead < 7 AND reach + ahead >= 7) AS rollcall_7, sumIf(actives, ahead < 7 AND reach + ahead >= 7) AS active_7,
    sumIf(all_pings, reach + ahead >= 28) AS rollcall_28, sumIf(actives, reach + ahead >= 28) AS active_28
FROM (
    SELECT day AS pinged, app, testsource, least(gap, 28) AS reach,
        sum(pings) AS all_pings, sum(active_pings) AS actives, sum(first_pings) AS firsts
    FROM omaha_presence
    WHERE gap > 0
    GROUP BY pinged, app, testsource, reach
)
ARRAY JOIN range(28) AS ahead
WHERE day <= greatest((SELECT max(day) FROM omaha_ping_counts WHERE slice = ''), (SELECT max(last_day) FROM omaha_machines))
GROUP BY day, app, testsource;

CREATE VIEW IF NOT EXISTS events_by_day AS
SELECT day, app, testsource, value AS version, value2 AS platform, release, type, result, errorcode, outcome,
    sum(count) AS events, sumIf(count, outcome = 'succeeded') AS succeeded, sumIf(count, outcome = 'failed') AS failed
FROM omaha_event_counts
WHERE slice = 'version,platform' AND outcome != 'routine'
GROUP BY day, app, testsource, version, platform, release, type, result, errorcode, outcome;

CREATE VIEW IF NOT EXISTS checks_by_day AS
SELECT day, app, testsource, value AS version, value2 AS platform, check_status AS status, check_reason AS reason, offered AS release,
    sum(count) AS checks, sumIf(count, offered != '') AS offers
FROM omaha_check_counts
WHERE slice = 'version,platform'
GROUP BY day, app, testsource, version, platform, status, reason, release;

CREATE VIEW IF NOT EXISTS release_outcomes AS
SELECT app, release, sumIf(count, outcome = 'succeeded') AS succeeded, sumIf(count, outcome = 'failed') AS failed,
    failed / (failed + succeeded) AS failure_rate
FROM omaha_event_counts
WHERE slice = '' AND day BETWEEN {start_day:Date} AND {end_day:Date} AND outcome IN ('succeeded', 'failed')
GROUP BY app, release;

-- In a launch's state, bit 62 says that it did not fail, and the bits below are its milliseconds in use.
CREATE VIEW IF NOT EXISTS appv_sessions AS
SELECT day, fromUnixTimestamp64Milli(started, 'UTC') AS launched,
    if(ifNull(name, '') = '', trimRight(concat('unknown version ', package_version_id)), name) AS package,
    package_version, package_id, package_version_id, application, user, host,
    toBool(NOT bitTest(state, 62)) AS failed, bitAnd(state, 0x3FFFFFFFFFFFFFFF) AS milliseconds
FROM (SELECT * FROM appv_usage FINAL) AS usage
ARRAY JOIN mapKeys(states) AS started, mapValues(states) AS state
LEFT JOIN (
    SELECT package_version_id AS named_id, package AS name, package_version, package_id FROM appv_packages FINAL
) AS names ON package_version_id = named_id;

CREATE VIEW IF NOT EXISTS appv_package_usage AS
SELECT package, count() AS launches, countIf(failed) AS failures, uniqExact(user) AS users, uniqExact(host) AS hosts,
    intDiv(sum(milliseconds), 1000) AS seconds
FROM appv_sessions
WHERE day BETWEEN {start_day:Date} AND {end_day:Date}
GROUP BY package;
