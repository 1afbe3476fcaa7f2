// Package report holds a benchmark run's figures, and writes them as JSON, Markdown and SVG.
//
// A [Report] has a [Section] for each measurement. A section has a [Figure] for each thing measured, with one value
// for each round. A figure's median is judged against its [Target], if it has one.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

const jsonFile = "report.json"

// Report is one run, for one binary.
type Report struct {
	Began       time.Time `json:"began"`
	Seconds     float64   `json:"seconds"`
	Command     string    `json:"command"`
	Binary      string    `json:"binary"`
	Hardware    string    `json:"hardware"`
	LoadAverage float64   `json:"load_average"` // before the run
	Profiled    bool      `json:"profiled"`

	Sections []*Section `json:"sections"`
}

// Section is one measurement.
type Section struct {
	Name    string  `json:"name"`
	Title   string  `json:"title"`
	Method  string  `json:"method"`
	Seconds float64 `json:"seconds"`
	Steal   float64 `json:"steal_percent"`
	// Reduced, if set, says how the run was smaller than its targets ask.
	Reduced string `json:"reduced,omitempty"`
	// Error, if set, voids the figures.
	Error   string   `json:"error,omitempty"`
	Notes   []string `json:"notes,omitempty"`
	Figures []Figure `json:"figures"`
	Plots   []Plot   `json:"plots,omitempty"`
}

// Figure has a value for each round, or none if it could not be measured.
type Figure struct {
	Name   string    `json:"name"`
	Unit   string    `json:"unit"`
	Values []float64 `json:"values"`
	Target *Target   `json:"target,omitempty"`
}

// Target bounds a figure's median.
type Target struct {
	Limit   float64 `json:"limit"`
	AtLeast bool    `json:"at_least"`
}

// AtMost is an upper bound.
func AtMost(limit float64) *Target { return &Target{Limit: limit} }

// AtLeast is a lower bound.
func AtLeast(limit float64) *Target { return &Target{Limit: limit, AtLeast: true} }

// Add adds a figure that has no target.
func (s *Section) Add(name, unit string, values ...float64) { s.Judge(name, unit, nil, values...) }

// Judge adds a figure with a target. If any value is NaN or infinite, the figure counts as not measured.
func (s *Section) Judge(name, unit string, target *Target, values ...float64) {
	if slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
		values = nil
	}
	s.Figures = append(s.Figures, Figure{Name: name, Unit: unit, Values: values, Target: target})
}

// Note adds a sentence, once.
func (s *Section) Note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(s.Notes, note) {
		s.Notes = append(s.Notes, note)
	}
}

// Verdict says whether one of the section's figures meets its target. It is empty if there is none.
func (s *Section) Verdict(f Figure) string {
	switch {
	case f.Target == nil:
		return ""
	case s.Error != "":
		return "void"
	case len(f.Values) == 0:
		return "not measured"
	}
	verdict := "MISSED"
	median := Median(f.Values)
	if f.Target.AtLeast && median >= f.Target.Limit || !f.Target.AtLeast && median <= f.Target.Limit {
		verdict = "met"
	}
	if s.Reduced != "" {
		verdict += " at reduced size"
	}
	return verdict
}

// Median is the middle value, or the mean of the middle two. There must be one.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// Ratios divides a by b, round by round, so that a slow moment cancels out.
func Ratios(a, b []float64) []float64 {
	ratios := make([]float64, min(len(a), len(b)))
	for i := range ratios {
		ratios[i] = a[i] / b[i]
	}
	return ratios
}

// number gives three digits, or all of the whole ones.
func number(v float64) string {
	if math.Abs(v) >= 99.95 {
		return humanize.Comma(int64(math.Round(v)))
	}
	return fmt.Sprintf("%.3g", math.Round(v*1e4)/1e4)
}

// Write fills a folder with report.json, report.md and the plots.
func (r *Report) Write(dir string) error {
	text, err := json.MarshalIndent(r, "", " ")
	if err := errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	files := map[string]string{jsonFile: string(text) + "\n", "report.md": r.markdown()}
	for _, section := range r.Sections {
		for _, plot := range section.Plots {
			files[plot.Name+".svg"] = plot.svg()
		}
	}
	for name, content := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	return err
}

// Read takes a report's folder, or its JSON file.
func Read(path string) (*Report, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, jsonFile)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var r Report
	if err := json.Unmarshal(text, &r); err != nil || len(r.Sections) == 0 || slices.Contains(r.Sections, nil) {
		return nil, errors.Join(fmt.Errorf("%s is not a benchmark report", path), err)
	}
	return &r, nil
}
