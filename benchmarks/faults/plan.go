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
	// How many of 200 faults are of this kind. Those that wait for a session timeout or a JVM are few.
	embedded, apache int

	roles func(*cluster, context.Context) error
	up    func(*single, context.Context) error
}

const longFreeze = "freeze-past-window"

var kinds = []kind{
	{name: "kill-ingest", embedded: 44, apache: 52, roles: (*cluster).killIngest},
	{name: "kill-processor", embedded: 9, apache: 7, roles: (*cluster).killProcessor},
	{name: "kill-kafka", embedded: 11, apache: 5, roles: (*cluster).killKafka},
	{name: "kill-clickhouse", embedded: 16, apache: 14, roles: (*cluster).killClickHouse},
	{name: "join", embedded: 7, apache: 6, roles: (*cluster).join},
	{name: "leave", embedded: 7, apache: 6, roles: (*cluster).leave},
	{name: "freeze-past-session", embedded: 3, apache: 2, roles: (*cluster).freezePastSession},
	{name: longFreeze, embedded: 2, apache: 2, roles: (*cluster).freezePastWindow},
	{name: "lost-reply", embedded: 32, apache: 36, roles: (*cluster).loseReply},
	{name: "torn-tail", embedded: 18, apache: 22, roles: (*cluster).tearTail},
	{name: "damaged-tail", embedded: 18, apache: 22, roles: (*cluster).damageTail},
	{name: "full-spool", embedded: 4, apache: 2, roles: (*cluster).fillSpool},
	{name: "full-disk", embedded: 7, apache: 7, roles: (*cluster).fillDisk},
	{name: "undecodable", embedded: 10, apache: 12, roles: (*cluster).produceGarbage},
	{name: "kill-up", embedded: 12, apache: 5, up: (*single).kill},
}

func kindNames() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

// plan includes each kind once, and fills the rest by the kinds' shares. The seed decides only their order,
// so every run takes about as long.
func plan(opts options, random *rand.Rand) (roles, up []kind, err error) {
	for _, name := range opts.only {
		if !slices.Contains(kindNames(), name) {
			return nil, nil, fmt.Errorf("-only: %q is not one of %s", name, strings.Join(kindNames(), ", "))
		}
	}
	chosen := slices.DeleteFunc(slices.Clone(kinds), func(k kind) bool {
		return len(opts.only) > 0 && !slices.Contains(opts.only, k.name)
	})
	if opts.faults < len(chosen) {
		return nil, nil, fmt.Errorf("-faults must be at least %d, one of each kind; -only picks fewer kinds",
			len(chosen))
	}
	planned := map[string]float64{}
	served := func(k kind) float64 {
		if opts.kafka == "apache" {
			return planned[k.name] / float64(k.apache)
		}
		return planned[k.name] / float64(k.embedded)
	}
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
	random.Shuffle(len(roles), func(i, j int) { roles[i], roles[j] = roles[j], roles[i] })
	return roles, up, nil
}

func pick[T any](random *rand.Rand, from ...T) T {
	return from[random.IntN(len(from))]
}
