package dimension

import (
	"regexp"
	"slices"
	"testing"
)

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

func TestEachDimensionIsDeclaredInFull(t *testing.T) {
	columnName := regexp.MustCompile(`^[a-z][a-z0-9_]*$`)
	for id := range Count {
		d := id.Declaration()
		if !columnName.MatchString(d.Name) || d.Label == "" || d.Description == "" || d.Storage == 0 {
			t.Errorf("dimension %d (%q) needs a Name in lower case, a Label, a Description and a Storage", id, d.Name)
		}
		if first, _ := Named(d.Name); first != id {
			t.Errorf("two dimensions have the name %q", d.Name)
		}
		if (d.Storage == Derived) != (d.DeriveSQL != nil) {
			t.Errorf("%s: Storage: Derived, DerivedFrom and DeriveSQL go together", d.Name)
		}
		if d.Panel != "" && !slices.Contains(Panels, d.Panel) {
			t.Errorf("%s: add its panel %q to Panels", d.Name, d.Panel)
		}
	}
}

func TestAPanelOpensOnItsFirstTab(t *testing.T) {
	if tabs := Systems.Tabs(); tabs[0] != "os" || tabs[1] != "os_version" {
		t.Errorf("the tabs are %v", tabs)
	}
}
