package schema

import (
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// Rebuild says in SQL how an idempotent aggregate follows from another table.
// The statements work on the days in the parameter {days:Array(Date)}.
type Rebuild struct {
	// Key lists the columns of the table's key.
	Key string
	// Differing selects the Key of each row that is wrong, missing or left over, and one of those days as day.
	Differing string
	// Insert writes all the rows that the table should have.
	Insert string
}

func machineDaysRebuild() *Rebuild {
	var names []string
	for _, d := range dimension.All() {
		names = append(names, d.Name)
	}
	dimensions := strings.Join(names, ", ")

	return &Rebuild{
		Key: "app, day, machine_id, active",
		// The table must hold the machine's earliest request. Of several in one millisecond, any will do.
		Differing: fmt.Sprintf(`
			SELECT app, day, machine_id, active FROM (
				SELECT app, day, machine_id, active, true AS is_row,
					toUInt64(toUnixTimestamp64Milli(received_at)) AS at, cityHash64(%[1]s) AS values_hash
				FROM omaha_apps WHERE day IN {days:Array(Date)} AND machine_id != ''
				UNION ALL
				SELECT app, day, machine_id, active, false, bitShiftRight(bitNot(precedence), %[2]d), cityHash64(%[1]s)
				FROM omaha_machine_days FINAL WHERE day IN {days:Array(Date)})
			GROUP BY app, day, machine_id, active
			HAVING countIf(NOT is_row) = 0 OR minIf(at, is_row) != minIf(at, NOT is_row)
				OR NOT has(groupArrayIf((at, values_hash), is_row), anyIf((at, values_hash), NOT is_row))`,
			dimensions, PrecedenceTieBits),
		Insert: fmt.Sprintf(`
			INSERT INTO omaha_machine_days (day, %[1]s, machine_id, active, precedence)
			SELECT day, %[1]s, machine_id, active,
				bitNot(bitShiftLeft(toUInt64(toUnixTimestamp64Milli(received_at)), %[2]d)
					+ kafka_offset %% bitShiftLeft(toUInt64(1), %[2]d))
			FROM omaha_apps WHERE day IN {days:Array(Date)} AND machine_id != ''`,
			dimensions, PrecedenceTieBits),
	}
}

func machinesRebuild() *Rebuild {
	const machinesOfDays = `SELECT app, machine_id FROM omaha_machine_days WHERE day IN {days:Array(Date)}
		UNION ALL SELECT app, machine_id FROM omaha_machines WHERE first_day IN {days:Array(Date)}`

	return &Rebuild{
		Key: "app, machine_id",
		// A machine keeps its first day after that day has expired, so such a first day is not compared.
		Differing: `
			SELECT app, machine_id, minIf(first, first IN {days:Array(Date)}) AS day FROM (
				SELECT app, machine_id, true AS is_day, day AS first, day AS last
				FROM omaha_machine_days WHERE (app, machine_id) IN (` + machinesOfDays + `)
				UNION ALL
				SELECT app, machine_id, false, toDate(first_day), toDate(last_day)
				FROM omaha_machines WHERE (app, machine_id) IN (` + machinesOfDays + `))
			GROUP BY app, machine_id
			HAVING minIf(first, is_day) != minIf(first, NOT is_day)
					AND toInt32(minIf(first, NOT is_day)) >= coalesce((` + FirstKeptDay + `), 0)
				OR maxIf(last, is_day) != maxIf(last, NOT is_day)`,
		Insert: `
			INSERT INTO omaha_machines (app, machine_id, first_day, last_day)
			SELECT app, machine_id, min(day), max(day) FROM omaha_machine_days
			WHERE (app, machine_id) IN (` + machinesOfDays + `) GROUP BY app, machine_id`,
	}
}

func usageRebuild() *Rebuild {
	const key = "day, package_version_id, host, user, application"

	return &Rebuild{
		Key: key,
		Differing: `
			SELECT ` + key + ` FROM (
				SELECT ` + key + `, true AS is_row, map(toUnixTimestamp64Milli(launched), state) AS launches
				FROM appv_launches WHERE day IN {days:Array(Date)}
				UNION ALL
				SELECT ` + key + `, false, CAST(states, 'Map(Int64, UInt64)') FROM appv_usage WHERE day IN {days:Array(Date)})
			GROUP BY ` + key + ` HAVING maxMapIf(launches, is_row) != maxMapIf(launches, NOT is_row)`,
		Insert: `
			INSERT INTO appv_usage (` + key + `, states)
			SELECT ` + key + `, maxMap(map(toUnixTimestamp64Milli(launched), state))
			FROM appv_launches WHERE day IN {days:Array(Date)} GROUP BY ` + key,
	}
}
