package spool

import (
	"os"
	"testing"
	"time"
)

func TestAgeOutlastsARestart(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, roomy)
	expect := func(when string, want time.Duration) {
		t.Helper()
		if got := s.Age(time.Now().Add(time.Hour)).Round(time.Hour); got != want {
			t.Errorf("an hour after %s: the age is %s, want %s", when, got, want)
		}
	}
	expect("opening", 0)
	must(t, add(s, "old"))
	expect("an append", time.Hour)
	must(t, s.Close())
	earlier := time.Now().Add(-5 * time.Hour)
	must(t, os.Chtimes(s.segments[0].path, earlier, earlier))

	s = open(t, dir, roomy)
	defer s.Close()
	must(t, add(s, "new"))
	expect("a restart", 6*time.Hour)
	must(t, s.Release(1))
	expect("the old entry left", time.Hour)
	must(t, s.Release(2))
	expect("both left", 0)
}

func TestALongOutageNeedsFewArrivals(t *testing.T) {
	const seconds = 30 * 24 * 3600
	var a arrivals
	for i := range int64(seconds) {
		a = a.add(uint64(i), time.Unix(i, 0))
	}
	if len(a) > 2000 {
		t.Errorf("%d arrivals", len(a))
	}
	for i := int64(0); i < seconds; i += 9973 {
		if early := i - a.from(uint64(i), seconds)[0].at.Unix(); early < 0 || early > i/100+1 {
			t.Fatalf("the entry of second %d is dated %d s early", i, early)
		}
	}
}
