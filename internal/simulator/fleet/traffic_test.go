package fleet_test

import (
	"bytes"
	"maps"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

func newTraffic(tb testing.TB, mix fleet.Mix) *fleet.Traffic {
	tb.Helper()
	config := fleet.DefaultTrafficConfig(noon)
	config.Mix, config.Machines = mix, 200
	traffic, err := fleet.NewTraffic(config)
	if err != nil {
		tb.Fatal(err)
	}
	return traffic
}

func TestTrafficIsValidFreshAndSeeded(t *testing.T) {
	const requests = 500
	traffic, twin := newTraffic(t, fleet.DefaultMix()), newTraffic(t, fleet.DefaultMix())
	server := newReference(&fleet.Config{Start: noon, Zone: time.UTC})
	clients := map[fleet.Client]int{}
	for range requests {
		request := traffic.Next(nil)
		if other := twin.Next([]byte("kept")); !bytes.Equal(other.Body, append([]byte("kept"), request.Body...)) {
			t.Fatalf("one seed gave both %q and %q", request.Body, other.Body)
		}
		if _, err := server.Do(t.Context(), &request); err != nil {
			t.Fatalf("%v in %q", err, request.Body)
		}
		clients[request.Client]++
	}
	if server.stored != requests || len(clients) != 8 || len(server.events) == 0 ||
		len(server.launches) != 20*clients[fleet.AppV] {
		t.Errorf("%d stored from %v, with %d kinds of event and %d launches",
			server.stored, clients, len(server.events), len(server.launches))
	}
	for key, sightings := range server.sightings {
		if len(sightings) > 1 {
			t.Errorf("%s was sent %d times", key.freshness, len(sightings))
		}
	}
}

func TestTrafficKeepsToItsFormats(t *testing.T) {
	for formats, want := range map[fleet.Formats]map[byte]bool{
		fleet.OnlyXML: {'<': true}, fleet.OnlyJSON: {'{': true}, fleet.XMLAndJSON: {'<': true, '{': true},
	} {
		config := fleet.DefaultTrafficConfig(noon)
		config.Formats = formats
		traffic, err := fleet.NewTraffic(config)
		if err != nil {
			t.Fatal(err)
		}
		got := map[byte]bool{}
		for range 200 {
			got[traffic.Next(nil).Body[0]] = true
		}
		if !maps.Equal(got, want) {
			t.Errorf("formats %d: the bodies start with %v", formats, got)
		}
	}
}

func TestTrafficDoesNotAllocate(t *testing.T) {
	traffic := newTraffic(t, fleet.DefaultMix())
	var buffer []byte
	hundred := func() {
		for range 100 {
			buffer = traffic.Next(buffer[:0]).Body
		}
	}
	if allocations := testing.AllocsPerRun(10, hundred); allocations > 0 {
		t.Errorf("%v allocations in 100 requests", allocations)
	}
}

func BenchmarkTraffic(b *testing.B) {
	for name, mix := range map[string]fleet.Mix{"omaha": fleet.DefaultTrafficConfig(noon).Mix, "appv": {AppV: 1}} {
		b.Run(name, func(b *testing.B) {
			traffic := newTraffic(b, mix)
			var buffer []byte
			b.ReportAllocs()
			for b.Loop() {
				buffer = traffic.Next(buffer[:0]).Body
			}
		})
	}
}
