package verify

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// merges is an aggregate that takes a copy of a row without harm. It does not say which batches
// it holds, so a key counts as damaged only if it stays different for longer than a batch takes.
type merges struct {
	table string
	key   string
	// differing selects the key of each entry that does not follow from the rows.
	differing string
	// rebuild inserts all that the day's rows say.
	rebuild string
}

const (
	looks     = 3
	lookPause = 1500 * time.Millisecond
)

var tieBits = strconv.Itoa(schema.PrecedenceTieBits)

func dimensionList() string {
	var names []string
	for id := range dimension.Count {
		names = append(names, id.String())
	}
	return strings.Join(names, ", ")
}

var (
	// Requests of one millisecond may stand in either order.
	machineDays = merges{
		table: "omaha_machine_days", key: "app, day, machine_id, active",
		differing: `
			SELECT app, day, machine_id, active FROM (
				SELECT app, day, machine_id, active, true AS is_row,
					toUInt64(toUnixTimestamp64Milli(received_at)) AS at, cityHash64(` + dimensionList() + `) AS look
				FROM omaha_apps WHERE day = {day:Date} AND machine_id != ''
				UNION ALL
				SELECT app, day, machine_id, active, false, bitShiftRight(bitNot(precedence), ` + tieBits + `), cityHash64(` + dimensionList() + `)
				FROM omaha_machine_days FINAL WHERE day = {day:Date})
			GROUP BY app, day, machine_id, active
			HAVING countIf(NOT is_row) = 0 OR minIf(at, is_row) != minIf(at, NOT is_row)
				OR NOT has(groupArrayIf((at, look), is_row), anyIf((at, look), NOT is_row))`,
		rebuild: `
			INSERT INTO omaha_machine_days (day, ` + dimensionList() + `, machine_id, active, precedence)
			SELECT day, ` + dimensionList() + `, machine_id, active,
				bitNot(bitShiftLeft(toUInt64(toUnixTimestamp64Milli(received_at)), ` + tieBits + `) + kafka_offset % bitShiftLeft(toUInt64(1), ` + tieBits + `))
			FROM omaha_apps WHERE day = {day:Date} AND machine_id != ''`,
	}

	// A machine keeps its first day when that day expires.
	machines = merges{
		table: "omaha_machines", key: "app, machine_id",
		differing: `
			SELECT app, machine_id FROM (
				SELECT app, machine_id, true AS is_day, day AS first, day AS last
				FROM omaha_machine_days WHERE (app, machine_id) IN (` + machinesOfDay + `)
				UNION ALL
				SELECT app, machine_id, false, toDate(first_day), toDate(last_day)
				FROM omaha_machines WHERE (app, machine_id) IN (` + machinesOfDay + `))
			GROUP BY app, machine_id
			HAVING minIf(first, is_day) != minIf(first, NOT is_day) AND toInt32(minIf(first, NOT is_day)) >= coalesce((` + schema.FirstKeptDay + `), 0)
				OR maxIf(last, is_day) != maxIf(last, NOT is_day)`,
		rebuild: `
			INSERT INTO omaha_machines (app, machine_id, first_day, last_day)
			SELECT app, machine_id, min(day), max(day) FROM omaha_machine_days
			WHERE (app, machine_id) IN (` + machinesOfDay + `) GROUP BY app, machine_id`,
	}

	appvUsage = merges{
		table: "appv_usage", key: usageKey,
		differing: `
			SELECT ` + usageKey + ` FROM (
				SELECT ` + usageKey + `, true AS is_row, map(toUnixTimestamp64Milli(launched), state) AS launches
				FROM appv_launches WHERE day = {day:Date}
				UNION ALL
				SELECT ` + usageKey + `, false, CAST(states, 'Map(Int64, UInt64)') FROM appv_usage WHERE day = {day:Date})
			GROUP BY ` + usageKey + ` HAVING maxMapIf(launches, is_row) != maxMapIf(launches, NOT is_row)`,
		rebuild: `
			INSERT INTO appv_usage (` + usageKey + `, states)
			SELECT ` + usageKey + `, maxMap(map(toUnixTimestamp64Milli(launched), state))
			FROM appv_launches WHERE day = {day:Date} GROUP BY ` + usageKey,
	}
)

const (
	usageKey      = "day, package_version_id, host, user, application"
	machinesOfDay = `SELECT app, machine_id FROM omaha_machine_days WHERE day = {day:Date}
		UNION ALL SELECT app, machine_id FROM omaha_machines WHERE first_day = {day:Date}`
)

func (a merges) name() string { return a.table }

func (a merges) differences(ctx context.Context, s session) (uint64, error) {
	var lasting []uint64
	for look := range looks {
		var now []uint64
		query := fmt.Sprintf(`SELECT arraySort(groupArray(cityHash64(%s))) FROM (%s)`, a.key, a.differing)
		if err := s.scan(ctx, query, &now); err != nil {
			return 0, err
		}
		if look == 0 {
			lasting = now
		}
		lasting = slices.DeleteFunc(lasting, func(key uint64) bool {
			_, still := slices.BinarySearch(now, key)
			return !still
		})
		if len(lasting) == 0 || look == looks-1 {
			break
		}
		if err := retry.Sleep(ctx, lookPause); err != nil {
			return 0, err
		}
	}
	return uint64(len(lasting)), nil
}

// repair removes the damaged keys, since a wrong value might outrank the right one, and writes the day again.
func (a merges) repair(ctx context.Context, s session) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"mutations_sync": 2, "max_query_size": 1 << 24}))
	var keys []uint64
	if err := s.scan(ctx, fmt.Sprintf(`SELECT groupArray(cityHash64(%s)) FROM (%s)`, a.key, a.differing), &keys); err != nil {
		return err
	}
	for some := range slices.Chunk(keys, 200_000) {
		list := strings.Trim(strings.ReplaceAll(fmt.Sprint(some), " ", ","), "[]")
		if _, err := s.conn.ExecContext(ctx, fmt.Sprintf(`ALTER TABLE %s DELETE WHERE cityHash64(%s) IN (%s)`, a.table, a.key, list)); err != nil {
			return err
		}
	}
	return s.exec(ctx, a.rebuild)
}
