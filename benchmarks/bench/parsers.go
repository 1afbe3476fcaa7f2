//go:build linux

package main

import (
	"context"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

const protocolPackages = "github.com/rollcall-telemetry/rollcall/proto/"

var benchmarkLine = regexp.MustCompile(
	`(?m)^Benchmark(?P<name>\w+)\S*\s+\d+\s+(?P<time>[\d.]+) ns/op.* (?P<allocs>\d+) allocs/op`)

func measureParsers(ctx context.Context, t *trial) error {
	type testProgram struct{ name, dir, path string }
	var programs []testProgram
	for _, name := range []string{"omaha", "vapr"} {
		program := filepath.Join(t.rig.Dir, name)
		err := t.onCores(t.allCores, func() error {
			if _, err := output(exec.CommandContext(ctx, "go", "test", "-c", "-o", program,
				protocolPackages+name)); err != nil {
				return err
			}
			dir, err := output(exec.CommandContext(ctx, "go", "list", "-f", "{{.Dir}}", protocolPackages+name))
			programs = append(programs, testProgram{name: name, dir: strings.TrimSpace(dir), path: program})
			return err
		})
		if err != nil {
			return err
		}
	}
	times := map[string][]float64{}
	allocations := map[string][]float64{}
	for number := range t.rounds {
		t.progress("round %d/%d", number+1, t.rounds)
		for _, program := range programs {
			cmd := exec.CommandContext(ctx, program.path, "-test.run=^$", "-test.bench=.", "-test.benchmem",
				"-test.benchtime="+(t.duration/5).String())
			cmd.Dir = program.dir
			text, err := output(cmd)
			if err != nil {
				return err
			}
			for _, match := range benchmarkLine.FindAllStringSubmatch(text, -1) {
				group := func(name string) string { return match[benchmarkLine.SubexpIndex(name)] }
				name := program.name + "." + group("name")
				nanoseconds, _ := strconv.ParseFloat(group("time"), 64) // The pattern takes only numbers.
				count, _ := strconv.ParseFloat(group("allocs"), 64)
				times[name] = append(times[name], nanoseconds/1000)
				allocations[name] = append(allocations[name], count)
			}
		}
	}
	for _, e := range t.candidates {
		e.Judge("Parsing Omaha XML: speed over encoding/xml's", "×", report.AtLeast(10),
			report.Ratios(times["omaha.ParseWithEncodingXML"], times["omaha.Parse"])...)
		e.Judge("Parsing App-V: speed over encoding/xml's", "×", report.AtLeast(10),
			report.Ratios(times["vapr.ParseWithEncodingXML"], times["vapr.Parse"])...)
		e.Add("Parsing Omaha JSON: speed over encoding/json's", "×",
			report.Ratios(times["omaha.ParseWithEncodingJSON"], times["omaha.ParseJSON"])...)
		for _, name := range slices.Sorted(maps.Keys(times)) {
			e.Add(name+": time", "µs", times[name]...)
			if !strings.Contains(name, "WithEncoding") {
				e.Judge(name+": allocations", "", report.AtMost(0), allocations[name]...)
			}
		}
	}
	return nil
}

func output(cmd *exec.Cmd) (string, error) {
	text, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, text)
	}
	return string(text), nil
}
