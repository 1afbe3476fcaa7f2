//go:build linux

package main

import (
	"fmt"
	"regexp"
	"slices"
)

var verifyFinding = regexp.MustCompile(`(\w+) differs from the rows in \d+ entries`)

// verify runs `rollcall verify` to its end.
func (h *harness) verify(args ...string) (output string, err error) {
	p, err := h.command("verify", args...)
	if err != nil {
		return "", err
	}
	if err := p.Wait(); err != nil {
		return p.Output(), fmt.Errorf("%s: verify: %w: %s", wrongCounts, err, p.Output())
	}
	return p.Output(), nil
}

// verifyUnderLoad tries a few times. On a busy machine a batch can take long enough to look like damage,
// but only real damage lasts.
func (h *harness) verifyUnderLoad(args ...string) (err error) {
	for range 3 {
		if _, err = h.verify(args...); err == nil {
			return nil
		}
	}
	return err
}

// verifyAtEnd checks every slice of every aggregate, after the API's numbers have been read.
// Only an upgrade may leave a difference, which a repair must then remove.
func (h *harness) verifyAtEnd(args ...string) error {
	output, err := h.verify(args...)
	findings := verifyFinding.FindAllStringSubmatch(output, -1)
	if len(findings) == 0 {
		return err
	}
	for _, finding := range findings {
		if h.handover == nil || !slices.Contains(h.handover.mayDiffer(), finding[1]) {
			return err
		}
		h.handover.differences = append(h.handover.differences, finding[0])
	}
	_, err = h.verify(append(args, "--repair")...)
	return err
}
