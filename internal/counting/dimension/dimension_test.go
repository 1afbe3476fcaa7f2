package dimension

import "testing"

func TestCovering(t *testing.T) {
	for want, ids := range map[string][]ID{
		"":                 {App, TestSource},
		"version":          {Version, App},
		"install_week":     {InstallWeek},
		"version,platform": {Platform, Version, TestSource},
	} {
		if got, found := Covering(ids); !found || got.Name() != want {
			t.Errorf("%v: got %q, want %q", ids, got.Name(), want)
		}
	}
	if got, found := Covering([]ID{Version, Lang}); found {
		t.Errorf("%q is said to have version and lang", got.Name())
	}
}

// Such answers outlive the rows.
func TestEachDimensionAloneHasAnAggregate(t *testing.T) {
	for id := range Count {
		if _, found := Covering([]ID{id}); !found || id.String() == "" {
			t.Errorf("dimension %d has no name or no aggregate", id)
		}
	}
}
