package apptest

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheManualLinksOnlyToHeadingsThatExist(t *testing.T) {
	t.Parallel()
	linkToHeading := regexp.MustCompile(`\]\(([^)#:]*)#([^)]+)\)`)
	pages := must(filepath.Glob("../docs/*.md"))(t)
	pages = append(pages, "../README.md", "../CONTRIBUTING.md")
	for _, page := range pages {
		text := string(must(os.ReadFile(page))(t))
		for _, link := range linkToHeading.FindAllStringSubmatch(text, -1) {
			file := link[1]
			anchor := link[2]
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if !slices.Contains(headingAnchors(t, target), anchor) {
				t.Errorf("%s links to %s#%s, which is not a heading", page, file, anchor)
			}
		}
	}
}

// headingAnchors returns the anchor that GitHub gives to each heading of a page.
func headingAnchors(t *testing.T, page string) []string {
	t.Helper()
	heading := regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation := regexp.MustCompile(`[^\w -]`)
	prose := codeBlock.ReplaceAllString(string(must(os.ReadFile(page))(t)), "")
	var anchors []string
	for _, match := range heading.FindAllStringSubmatch(prose, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}
