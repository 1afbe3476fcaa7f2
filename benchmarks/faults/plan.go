//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// kind is one sort of fault. It hits either the separate roles or `up`, and returns once
// its cause is gone. A fault that has no effect is an error.
type kind struct {
	name string
	// Its share of the faults on each Kafka. Those that wait for a session timeout or a JVM are few.
	embedded, apache int
	traits           trait

	roles func(*cluster, context.Context) error
	up    func(*single, context.Context) error
}

type trait int

const (
	// quick lets the next fault begin while the processors are still recovering from this one.
	quick trait = 1 << iota
	// needsDisk marks a fault that is skipped where no disk may be mounted.
	needsDisk
	// needsUpgrade marks a fault that is not aimed at the old binary of -from, whose faults can no longer be mended.
	needsUpgrade
	// repairs marks a fault that is skipped with -from, as it would hide what the upgrade did to the aggregates.
	repairs

	onDisk = needsDisk | needsUpgrade
)

func (k kind) is(t trait) bool { return k.traits&t != 0 }

const longFreeze = "freeze-past-window"

var kinds = []kind{
	{name: "kill-ingest", embedded: 36, apache: 44, traits: quick, roles: (*cluster).killIngest},
	{name: "kill-processor", embedded: 4, apache: 4, roles: (*cluster).killProcessor},
	{name: "kill-kafka", embedded: 6, apache: 2, roles: (*cluster).killKafka},
	{name: "kill-clickhouse", embedded: 6, apache: 6, roles: (*cluster).killClickHouse},
	{name: "join", embedded: 3, apache: 3, roles: (*cluster).join},
	{name: "leave", embedded: 3, apache: 3, roles: (*cluster).leave},
	{name: "freeze-past-session", embedded: 1, apache: 1, roles: (*cluster).freezePastSession},
	{name: longFreeze, embedded: 1, apache: 1, roles: (*cluster).freezePastWindow},
	{name: "lost-reply", embedded: 26, apache: 30, traits: quick, roles: (*cluster).loseReply},
	{name: "torn-tail", embedded: 18, apache: 20, traits: quick, roles: (*cluster).tearTail},
	{name: "damaged-tail", embedded: 18, apache: 20, traits: quick, roles: (*cluster).damageTail},
	{name: "full-spool", embedded: 2, apache: 1, roles: (*cluster).fillSpool},
	{name: "full-disk", embedded: 4, apache: 4, traits: quick, roles: (*cluster).fillDisk},
	{name: "undecodable", embedded: 10, apache: 10, traits: quick, roles: (*cluster).produceGarbage},

	{name: "overlap", embedded: 5, apache: 3, roles: (*cluster).overlap},
	{name: "kill-recovering-ingest", embedded: 14, apache: 16, traits: quick, roles: (*cluster).killRecoveringIngest},
	{name: "kill-recovering-engines", embedded: 3, apache: 1, roles: (*cluster).killRecoveringEngines},
	{name: "kill-retry", embedded: 3, apache: 3, traits: needsUpgrade, roles: (*cluster).killRetry},

	{name: "kill-backup", embedded: 2, apache: 2, traits: needsUpgrade, roles: (*cluster).killBackup},
	{name: "kill-repair", embedded: 2, apache: 2, traits: repairs, roles: (*cluster).killRepair},
	{name: "kill-retention", embedded: 3, apache: 3, traits: needsUpgrade, roles: (*cluster).killRetention},
	{name: "kill-migration", embedded: 2, apache: 2, traits: needsUpgrade, roles: (*cluster).killMigration},

	{name: "full-disk-kafka", embedded: 3, apache: 1, traits: onDisk, roles: (*cluster).fillKafkaDisk},
	{name: "full-disk-clickhouse", embedded: 3, apache: 3, traits: onDisk, roles: (*cluster).fillClickHouseDisk},
	{name: "power-cut", embedded: 2, apache: 2, traits: onDisk, roles: (*cluster).cutPower},
	{name: "power-cut-ingest", embedded: 3, apache: 1, traits: onDisk, roles: (*cluster).cutIngestPower},
	{name: "power-cut-kafka", embedded: 3, apache: 0, traits: onDisk, roles: (*cluster).cutKafkaPower},
	{name: "power-cut-clickhouse", embedded: 3, apache: 4, traits: onDisk, roles: (*cluster).cutClickHousePower},

	{name: "kill-up", embedded: 4, apache: 3, up: (*single).kill},
	{name: "kill-recovering-up", embedded: 2, apache: 1, up: (*single).killRecovering},
	{name: "full-disk-up", embedded: 2, apache: 2, traits: onDisk, up: (*single).fillDisk},
	{name: "power-cut-up", embedded: 3, apache: 2, traits: onDisk, up: (*single).cutPower},
}

// The steps of an upgrade, in the order of docs/upgrading.md.
var (
	rolesUpgrade = []kind{
		{name: "upgrade-processors", roles: (*cluster).upgradeProcessors},
		{name: "upgrade-ingests", roles: (*cluster).upgradeIngests},
	}
	upUpgrade = []kind{{name: "upgrade-up", up: (*single).upgradeUp}}
)

func kindNames() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func (k kind) share(opts options) int {
	if opts.kafka == "apache" {
		return k.apache
	}
	return k.embedded
}

// choose returns the kinds that the run injects, and why it skips any others that were asked for.
func choose(opts options, cannotMount error) (chosen []kind, skipped map[string]string, err error) {
	for _, name := range opts.only {
		if !slices.Contains(kindNames(), name) {
			return nil, nil, fmt.Errorf("-only: %q is not one of %s", name, strings.Join(kindNames(), ", "))
		}
	}
	skipped = map[string]string{}
	for _, k := range kinds {
		switch {
		case len(opts.only) > 0 && !slices.Contains(opts.only, k.name):
		case k.is(needsDisk) && cannotMount != nil:
			skipped[k.name] = "no disk could be mounted: " + cannotMount.Error()
		case k.is(repairs) && opts.from != "":
			skipped[k.name] = "a repair would hide what the upgrade did"
		case k.share(opts) == 0:
			skipped[k.name] = "Apache Kafka does not sync, and relies on replicas"
		default:
			chosen = append(chosen, k)
		}
	}
	if len(chosen) == 0 {
		return nil, skipped, fmt.Errorf("every kind of fault is skipped: %v", skipped)
	}
	if opts.faults < len(chosen) {
		return nil, skipped, fmt.Errorf("-faults must be at least %d, one of each kind; -only picks fewer kinds",
			len(chosen))
	}
	return chosen, skipped, nil
}

// plan includes each kind once, and fills the rest by the kinds' shares. The seed decides only their order,
// so every run takes about as long.
func plan(opts options, chosen []kind, random *rand.Rand) (roles, up []kind) {
	planned := map[string]float64{}
	served := func(k kind) float64 { return planned[k.name] / float64(k.share(opts)) }
	for range opts.faults {
		next := chosen[0]
		for _, k := range chosen {
			if served(k) < served(next) {
				next = k
			}
		}
		planned[next.name]++
		if next.up != nil {
			up = append(up, next)
		} else {
			roles = append(roles, next)
		}
	}
	shuffle(random, roles)
	shuffle(random, up)
	if opts.from != "" {
		return withUpgrade(roles, rolesUpgrade), withUpgrade(up, upUpgrade)
	}
	return roles, up
}

// withUpgrade puts up to a quarter of the faults before each step of the upgrade, and the rest after the last.
func withUpgrade(faults, steps []kind) (planned []kind) {
	if len(faults) == 0 {
		return nil
	}
	quarter := (len(faults) + 3) / 4
	for _, step := range steps {
		for range quarter {
			if i := slices.IndexFunc(faults, func(k kind) bool { return !k.is(needsUpgrade) }); i >= 0 {
				planned = append(planned, faults[i])
				faults = slices.Delete(faults, i, i+1)
			}
		}
		planned = append(planned, step)
	}
	return append(planned, faults...)
}

func pick[T any](random *rand.Rand, from ...T) T {
	return from[random.IntN(len(from))]
}

func shuffle[T any](random *rand.Rand, list []T) {
	random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}
