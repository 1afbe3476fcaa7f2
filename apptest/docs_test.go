package apptest

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestTheDocsNameOnlyTestsAndFilesThatExist(t *testing.T) {
	t.Parallel()
	var (
		declaration = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz|Benchmark)\w+)\(`)
		mention     = regexp.MustCompile("`((?:Test|Fuzz|Benchmark)[A-Z]\\w+)`")
		link        = regexp.MustCompile(`\]\(([^)#:]+)(?:#[^)]*)?\)`)
		tests       = map[string]bool{}
		pages       []string
	)
	noError(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.go") {
			for _, match := range declaration.FindAllSubmatch(must(os.ReadFile(path))(t), -1) {
				tests[string(match[1])] = true
			}
		} else if strings.HasSuffix(path, ".md") {
			pages = append(pages, path)
		}
		return err
	}))
	mentions := 0
	for _, page := range pages {
		text := string(must(os.ReadFile(page))(t))
		for _, match := range mention.FindAllStringSubmatch(text, -1) {
			if mentions++; !tests[match[1]] {
				t.Errorf("%s names %s, which does not exist", page, match[1])
			}
		}
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), match[1])); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			}
		}
	}
	if mentions == 0 {
		t.Error("found no conformance table")
	}
}
