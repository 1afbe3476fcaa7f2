package report

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		section Section
		target  *Target
		values  []float64
		want    string
	}{
		{Section{}, AtMost(2), []float64{9, 1, 2}, "met"},
		{Section{}, AtMost(2), []float64{1, 2, 3, 9}, "MISSED"},
		{Section{}, AtLeast(4), []float64{3.9}, "MISSED"},
		{Section{}, AtLeast(4), []float64{math.Inf(1)}, "not measured"},
		{Section{}, AtMost(2), nil, "not measured"},
		{Section{Reduced: "small"}, AtLeast(4), []float64{4}, "met at reduced size"},
		{Section{Error: "the counts differ"}, AtMost(2), []float64{1}, "void"},
	} {
		c.section.Judge("x", "", c.target, c.values...)
		if got := c.section.Verdict(c.section.Figures[0]); got != c.want {
			t.Errorf("%+v of %v is %q, want %q", c.target, c.values, got, c.want)
		}
	}
}

func written(t *testing.T, cost ...float64) (*Report, string) {
	t.Helper()
	section := &Section{Name: "cost"}
	section.Judge("CPU", "µs", AtMost(15), cost...)
	section.Plots = []Plot{
		{Name: "bars", Title: "A <b> & c", Bars: section.Figures},
		{Name: "lines", Lines: []Line{{X: []float64{0, 1}, Y: []float64{0, 0}}}},
		{Name: "log", LogY: true, XTicks: []string{"a", "b"}, Lines: []Line{{X: []float64{0, 1}, Y: []float64{0, 5}}}},
	}
	dir := t.TempDir()
	if err := (&Report{Sections: []*Section{section}}).Write(dir); err != nil {
		t.Fatal(err)
	}
	r, err := Read(dir)
	if err != nil {
		t.Fatal(err)
	}
	return r, dir
}

func TestCompare(t *testing.T) {
	a, _ := written(t, 19, 20, 21)
	for want, cost := range map[string][]float64{
		"-50.0%, clear":        {9, 10, 11},
		"MISSED → met":         {15},
		"+10.0%, in the noise": {20, 22, 30},
	} {
		if b, _ := written(t, cost...); !strings.Contains(Compare(a, b), want) {
			t.Errorf("no %q in\n%s", want, Compare(a, b))
		}
	}
}

func TestPlotsAreWellFormed(t *testing.T) {
	_, dir := written(t, 1, 2)
	for _, name := range []string{"bars", "lines", "log"} {
		text, err := os.ReadFile(filepath.Join(dir, name+".svg"))
		if err != nil || xml.Unmarshal(text, new(struct{})) != nil || strings.Contains(string(text), "NaN") ||
			strings.Contains(string(text), "Inf") {
			t.Errorf("%s: %v\n%s", name, err, text)
		}
	}
}
