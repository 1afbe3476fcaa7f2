-- Counts the stored history again by the rules of schema 5. docs/upgrading.md says what changes.
--
-- Each statement can be repeated after a kill. An insert into an aggregate is one block, so it is atomic,
-- and it selects nothing once it has run. A batch that is half stored is left to its processor.
-- The inserts set a far deadline, as the tables' own would end them after a minute.

-- 1. Channels lose the suffix "-full", and Nebraska's group ids become their channels.

ALTER TABLE omaha_apps UPDATE channel = multiIf(
    match(channel, '(?i)^[{]?(9a2deb70-37be-4026-853f-bfdd6b347bbe|11a585f6-9418-4df0-8863-78b2fd3240f8)[}]?$'), 'stable',
    match(channel, '(?i)^[{]?(3fe10490-dd73-4b49-b72a-28ac19acfcdc|d112ec01-ba34-4a9e-9d4b-9814a685f266)[}]?$'), 'beta',
    match(channel, '(?i)^[{]?(5b810680-e36a-4879-b98a-4f989e80b899|e641708d-fb48-4260-8bdf-ba2074a1147a)[}]?$'), 'alpha',
    match(channel, '(?i)^[{]?(72834a2b-ad86-4d6d-b498-e08a19ebe54e|b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17)[}]?$'), 'edge',
    replaceRegexpOne(channel, '-full$', ''))
WHERE match(channel, '(?i)-full$|^[{]?[0-9a-f-]{36}[}]?$') SETTINGS mutations_sync = 2;

ALTER TABLE omaha_events UPDATE channel = multiIf(
    match(channel, '(?i)^[{]?(9a2deb70-37be-4026-853f-bfdd6b347bbe|11a585f6-9418-4df0-8863-78b2fd3240f8)[}]?$'), 'stable',
    match(channel, '(?i)^[{]?(3fe10490-dd73-4b49-b72a-28ac19acfcdc|d112ec01-ba34-4a9e-9d4b-9814a685f266)[}]?$'), 'beta',
    match(channel, '(?i)^[{]?(5b810680-e36a-4879-b98a-4f989e80b899|e641708d-fb48-4260-8bdf-ba2074a1147a)[}]?$'), 'alpha',
    match(channel, '(?i)^[{]?(72834a2b-ad86-4d6d-b498-e08a19ebe54e|b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17)[}]?$'), 'edge',
    replaceRegexpOne(channel, '-full$', ''))
WHERE match(channel, '(?i)-full$|^[{]?[0-9a-f-]{36}[}]?$') SETTINGS mutations_sync = 2;

ALTER TABLE omaha_machine_days UPDATE channel = multiIf(
    match(channel, '(?i)^[{]?(9a2deb70-37be-4026-853f-bfdd6b347bbe|11a585f6-9418-4df0-8863-78b2fd3240f8)[}]?$'), 'stable',
    match(channel, '(?i)^[{]?(3fe10490-dd73-4b49-b72a-28ac19acfcdc|d112ec01-ba34-4a9e-9d4b-9814a685f266)[}]?$'), 'beta',
    match(channel, '(?i)^[{]?(5b810680-e36a-4879-b98a-4f989e80b899|e641708d-fb48-4260-8bdf-ba2074a1147a)[}]?$'), 'alpha',
    match(channel, '(?i)^[{]?(72834a2b-ad86-4d6d-b498-e08a19ebe54e|b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17)[}]?$'), 'edge',
    replaceRegexpOne(channel, '-full$', ''))
WHERE match(channel, '(?i)-full$|^[{]?[0-9a-f-]{36}[}]?$') SETTINGS mutations_sync = 2;

INSERT INTO omaha_ping_counts (slice, app, day, testsource, value, value2, gap, rollcall, active, new, deadline)
SETTINGS insert_deduplicate = 0, min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
WITH multiIf(
    match(value, '(?i)^[{]?(9a2deb70-37be-4026-853f-bfdd6b347bbe|11a585f6-9418-4df0-8863-78b2fd3240f8)[}]?$'), 'stable',
    match(value, '(?i)^[{]?(3fe10490-dd73-4b49-b72a-28ac19acfcdc|d112ec01-ba34-4a9e-9d4b-9814a685f266)[}]?$'), 'beta',
    match(value, '(?i)^[{]?(5b810680-e36a-4879-b98a-4f989e80b899|e641708d-fb48-4260-8bdf-ba2074a1147a)[}]?$'), 'alpha',
    match(value, '(?i)^[{]?(72834a2b-ad86-4d6d-b498-e08a19ebe54e|b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17)[}]?$'), 'edge',
    replaceRegexpOne(value, '-full$', '')) AS merged
SELECT slice, app, day, testsource, if(sign = 1, merged, toString(value)), value2, gap,
    sign * sum(rollcall), sign * sum(active), sign * sum(new), now() + INTERVAL 1 YEAR
FROM omaha_ping_counts ARRAY JOIN [-1, 1] AS sign
WHERE slice = 'channel' AND merged != value
GROUP BY slice, app, day, testsource, value, value2, gap, sign;

INSERT INTO omaha_event_counts (slice, app, day, testsource, value, value2, type, result, errorcode, release, outcome, count, deadline)
SETTINGS insert_deduplicate = 0, min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
WITH multiIf(
    match(value, '(?i)^[{]?(9a2deb70-37be-4026-853f-bfdd6b347bbe|11a585f6-9418-4df0-8863-78b2fd3240f8)[}]?$'), 'stable',
    match(value, '(?i)^[{]?(3fe10490-dd73-4b49-b72a-28ac19acfcdc|d112ec01-ba34-4a9e-9d4b-9814a685f266)[}]?$'), 'beta',
    match(value, '(?i)^[{]?(5b810680-e36a-4879-b98a-4f989e80b899|e641708d-fb48-4260-8bdf-ba2074a1147a)[}]?$'), 'alpha',
    match(value, '(?i)^[{]?(72834a2b-ad86-4d6d-b498-e08a19ebe54e|b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17)[}]?$'), 'edge',
    replaceRegexpOne(value, '-full$', '')) AS merged
SELECT slice, app, day, testsource, if(sign = 1, merged, toString(value)), value2, type, result, errorcode, release, outcome,
    sign * sum(count), now() + INTERVAL 1 YEAR
FROM omaha_event_counts ARRAY JOIN [-1, 1] AS sign
WHERE slice = 'channel' AND merged != value
GROUP BY slice, app, day, testsource, value, value2, type, result, errorcode, release, outcome, sign;

-- 2. The slice cpu follows from the slice arch. The slice oem starts as the totals, under no OEM.

INSERT INTO omaha_ping_counts (slice, app, day, testsource, value, gap, rollcall, active, new, deadline)
SETTINGS insert_deduplicate = 0, min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
SELECT *, now() + INTERVAL 1 YEAR FROM (
    SELECT if(slice = 'arch', 'cpu', 'oem'), app, day, testsource, transform(lower(toString(value)),
        ['x86_64', 'amd64', 'x86-64', 'i386', 'i486', 'i686', 'ia32', '386', 'aarch64', 'armv7l', 'armv7'],
        ['x64', 'x64', 'x64', 'x86', 'x86', 'x86', 'x86', 'x86', 'arm64', 'arm', 'arm']),
        gap, toInt64(rollcall), toInt64(active), toInt64(new)
    FROM omaha_ping_counts WHERE slice IN ('arch', '')
    UNION ALL
    -- The rows say which pings had an OEM. Each ping counts under one gap as a roll call, and under another as active.
    SELECT 'oem', app, day, testsource, if(sign = 1, toString(oem), ''),
        counted.1, toInt64(sign * sum(counted.2)), toInt64(sign * sum(counted.3)), toInt64(sign * sum(counted.2 AND new))
    FROM omaha_apps
    ARRAY JOIN arrayFilter(x -> x.1 > 0, [(rollcall_gap, 1, 0), (active_gap, 0, 1)]) AS counted
    ARRAY JOIN [-1, 1] AS sign
    WHERE oem != '' AND batch <= (SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress)[stream]
    GROUP BY app, day, testsource, oem, counted.1, sign)
WHERE (SELECT count() FROM omaha_ping_counts WHERE slice = 'cpu') = 0;

INSERT INTO omaha_event_counts (slice, app, day, testsource, value, type, result, errorcode, release, outcome, count, deadline)
SETTINGS insert_deduplicate = 0, min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
SELECT if(slice = 'arch', 'cpu', 'oem'), app, day, testsource, transform(lower(toString(value)),
        ['x86_64', 'amd64', 'x86-64', 'i386', 'i486', 'i686', 'ia32', '386', 'aarch64', 'armv7l', 'armv7'],
        ['x64', 'x64', 'x64', 'x86', 'x86', 'x86', 'x86', 'x86', 'arm64', 'arm', 'arm']),
    type, result, errorcode, release, outcome, count, now() + INTERVAL 1 YEAR
FROM omaha_event_counts
WHERE slice IN ('arch', '') AND (SELECT count() FROM omaha_event_counts WHERE slice = 'cpu') = 0;

-- 3. A machine's days get their OEM. Each new row outranks the old one from the same request.

INSERT INTO omaha_machine_days (day, app, version, channel, platform, os_version, arch, lang, brand, cohort, installsource,
    install_week, testsource, os, cpu, oem, machine_id, active, precedence)
SETTINGS max_partitions_per_insert_block = 0
SELECT day, app, version, channel, platform, os_version, arch, lang, brand, cohort, installsource,
    install_week, testsource, os, cpu, oem, machine_id, active,
    bitNot(bitShiftLeft(toUInt64(toUnixTimestamp64Milli(received_at)), 22))
FROM omaha_apps WHERE machine_id != '' AND oem != '';

-- 4. The offers go into the log of attempts, for the updates that are under way.

INSERT INTO omaha_attempt_steps (client, app, moment, kind, release, expires_at)
SETTINGS max_partitions_per_insert_block = 0
SELECT xxHash64(if(machine_id != '', machine_id, toString(session_id))), app,
    bitShiftLeft(toUInt64(toUnixTimestamp64Milli(received_at)), 22), 'offered', offered,
    stored_at + toIntervalDay(if(machine_id != '', 400, 14)) AS kept_until
FROM omaha_apps
WHERE offered != '' AND (machine_id != '' OR notEmpty(session_id)) AND kept_until > now();

-- 5. The events whose meaning may change get a second row, with rules = 0. The release is part of the
-- table's key, so it cannot be updated in place.
--
-- An offer counts only if it was made to the version that sent the event. On a cluster the right offer
-- may be on another shard, and an older one must not take its place.

INSERT INTO omaha_events (
    day, app, version, channel, platform, os_version, arch, lang, brand, cohort, installsource, install_week,
    testsource, os, cpu, family, type, result, errorcat, extracode, previous_version, downloader, url, downloaded_bytes,
    total_bytes, check_ms, download_ms, install_ms, received_at, kafka_offset, session_id, machine_id, protocol, updater,
    updater_version, interactivity, request_age, retry_count, http_attempts, last_hr, last_http_status,
    proxy_retry_count, proxy_manual_auth, stored_at, stream, batch, oem, errorcode, outcome, release, rules, deadline)
SETTINGS insert_deduplicate = 0, max_partitions_per_insert_block = 0, join_use_nulls = 0
WITH
    stale AS (
        SELECT *, if(machine_id != '', machine_id, toString(session_id)) AS sender,
            (toUInt64(toUnixTimestamp64Milli(received_at)) * 4194304 + kafka_offset % 4194304) AS sent
        FROM omaha_events
        WHERE rules = 1 AND outcome != 'routine' AND (family IN ('flatcar', 'chromeos', 'go-omaha')
            OR release != '' AND NOT match(release, '[^0.]') OR release = '' AND type IN (2, 3))),
    offers AS (
        SELECT app AS offer_app, version AS offer_version, offered,
            if(machine_id != '', machine_id, toString(session_id)) AS receiver,
            (toUInt64(toUnixTimestamp64Milli(received_at)) * 4194304 + kafka_offset % 4194304) AS made
        FROM omaha_apps
        WHERE offered != '' AND (machine_id != '' OR notEmpty(session_id)) AND receiver IN (SELECT sender FROM stale)),
    oems AS (
        SELECT app AS oem_app, machine_id AS oem_machine, argMax(oem, received_at) AS last_oem
        FROM omaha_apps WHERE machine_id != '' AND oem != '' GROUP BY app, machine_id),
    family IN ('flatcar', 'chromeos') AS is_engine,
    toInt32(if(is_engine, bitAnd(errorcode, 0x0FFFFFFF), errorcode)) AS code,
    is_engine AND type = 3 AND result = 2 AS is_boot,
    multiIf(
        is_boot AND NOT match(previous_version, '[^0.]'), 'routine',
        is_boot AND family = 'chromeos', 'rebooted',
        is_boot, if(previous_version = version, 'failed', 'succeeded'),
        outcome = 'succeeded' AND family = 'flatcar', if(type = 3, 'applied', ''),
        outcome = 'succeeded' AND family = 'chromeos' AND result != 1, '',
        outcome = 'succeeded' AND family = 'go-omaha' AND (type, result) != (3, 1), '',
        (is_engine OR family = 'go-omaha') AND type = 3 AND result = 0
            AND (code IN (30, 31, 34) OR code BETWEEN 2000 AND 2999 OR code = 46 AND family = 'chromeos'), 'check_failed',
        toString(outcome)) AS new_outcome,
    if(match(release, '[^0.]'), toString(release), '') AS old_release,
    multiIf(
        new_outcome IN ('routine', 'check_failed'), '',
        new_outcome = 'rebooted' OR is_boot AND new_outcome = 'succeeded', toString(version),
        type NOT IN (1, 2, 3, 5, 6, 12, 13, 14, 15, 800), old_release,
        offered != '' AND (old_release = '' OR family IN ('flatcar', 'go-omaha')), toString(offered),
        is_boot, '',
        old_release) AS new_release,
    -- A success that was reported after the reboot goes under the version that it updated from.
    if(is_boot AND new_outcome = 'succeeded', toString(previous_version), toString(version)) AS from_version
SELECT
    day, app, from_version, channel, platform, if(os_version = version, from_version, toString(os_version)), arch, lang, brand, cohort, installsource, install_week,
    testsource, os, cpu, family, type, result, errorcat, extracode, previous_version, downloader, url, downloaded_bytes,
    total_bytes, check_ms, download_ms, install_ms, received_at, kafka_offset, session_id, machine_id, protocol, updater,
    updater_version, interactivity, request_age, retry_count, http_attempts, last_hr, last_http_status,
    proxy_retry_count, proxy_manual_auth, stored_at, stream, batch, last_oem, code, new_outcome, new_release, 0, now() + INTERVAL 1 YEAR
FROM stale
ASOF LEFT JOIN offers ON app = offer_app AND version = offer_version AND sender = receiver AND sent > made
LEFT JOIN oems ON app = oem_app AND machine_id = oem_machine
WHERE (stream, kafka_offset, app, type, result) NOT IN (
    SELECT stream, kafka_offset, app, type, result FROM omaha_events WHERE rules = 0);

-- 6. The aggregate gains the new rows and loses the old. A row of the slice #batch records that this was done.

INSERT INTO omaha_event_counts (slice, app, day, testsource, value, value2, type, result, errorcode, release, outcome, count, deadline)
SETTINGS insert_deduplicate = 0, min_insert_block_size_rows = 1073741824, min_insert_block_size_bytes = 1073741824
WITH part.1 = '#batch' AS is_mark
SELECT part.1, if(is_mark, '', toString(app)) AS a, if(is_mark, toDate(0), day) AS d,
    if(is_mark, '', toString(testsource)) AS t, part.2, part.3,
    type, result, errorcode, release, outcome, sum(if(rules = 0, 1, -1)) AS change, now() + INTERVAL 1 YEAR
FROM omaha_events
ARRAY JOIN CAST([
    ('', '', ''), ('version', version, ''), ('channel', channel, ''), ('platform', platform, ''),
    ('os_version', os_version, ''), ('arch', arch, ''), ('lang', lang, ''), ('brand', brand, ''), ('cohort', cohort, ''),
    ('installsource', installsource, ''), ('install_week', install_week, ''), ('cpu', cpu, ''), ('oem', oem, ''),
    ('version,platform', version, platform), ('#batch', 'recount', '')], 'Array(Tuple(String, String, String))') AS part
WHERE (rules = 0 OR rules = 1 AND outcome != 'routine' AND (family IN ('flatcar', 'chromeos', 'go-omaha')
        OR release != '' AND NOT match(release, '[^0.]') OR release = '' AND type IN (2, 3)))
    AND batch <= (SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress)[stream]
    AND (SELECT count() FROM omaha_event_counts WHERE slice = '#batch' AND value = 'recount') = 0
GROUP BY part, a, d, t, type, result, errorcode, release, outcome
HAVING change != 0 OR is_mark;

-- 7. The old rows go.

ALTER TABLE omaha_events DELETE
WHERE rules = 1 AND outcome != 'routine' AND (family IN ('flatcar', 'chromeos', 'go-omaha')
        OR release != '' AND NOT match(release, '[^0.]') OR release = '' AND type IN (2, 3))
SETTINGS mutations_sync = 2;
