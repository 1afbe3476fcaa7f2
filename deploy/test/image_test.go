package deploytest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moby/buildkit/frontend/dockerfile/parser"
	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"
)

// image is what the Dockerfile's last stage sets.
type image struct {
	bases, entrypoint []string
	user              string
	env               map[string]string
}

func readImage(t *testing.T) (img image) {
	t.Helper()
	parsed := must(parser.Parse(strings.NewReader(read(t, "deploy/Dockerfile"))))(t)
	if len(parsed.Warnings) > 0 {
		t.Errorf("the Dockerfile has warnings: %+v", parsed.Warnings)
	}
	for _, instruction := range parsed.AST.Children {
		var words []string
		for word := instruction.Next; word != nil; word = word.Next {
			words = append(words, word.Value)
		}
		if len(words) == 0 { // as for an instruction that the parser does not know
			t.Fatalf("line %d of the Dockerfile: %s", instruction.StartLine, instruction.Original)
		}
		switch instruction.Value {
		case "FROM":
			img = image{bases: append(img.bases, words[0]), env: map[string]string{}}
		case "USER":
			img.user = words[0]
		case "ENTRYPOINT":
			img.entrypoint = words
		case "ENV":
			for pair := range slices.Chunk(words, 3) { // a name, a value and their separator
				img.env[pair[0]] = pair[1]
			}
		}
	}
	return img
}

func TestDockerfile(t *testing.T) {
	img := readImage(t)
	if img.user != "10001:10001" || !slices.Equal(img.entrypoint, []string{"rollcall"}) {
		t.Errorf("the image runs %q as %q", img.entrypoint, img.user)
	}
	for _, base := range img.bases {
		checkPinned(t, base)
	}
	if goVersion := strings.TrimSpace(tool(t, "go", "list", "-m", "-f", "{{if eq .Path \"github.com/rollcall-telemetry/rollcall\"}}{{.GoVersion}}{{end}}")); !strings.HasPrefix(img.bases[0], "golang:"+goVersion+"-") {
		t.Errorf("it builds with %s, and go.mod wants %s", img.bases[0], goVersion)
	}
}

func checkPinned(t *testing.T, image string) {
	t.Helper()
	if _, tag, _ := strings.Cut(image, ":"); !strings.Contains(tag, ".") {
		t.Errorf("the image %s has no version", image)
	}
}

func TestBuildContextHasTheSourcesAndNoData(t *testing.T) {
	ignored := must(patternmatcher.New(must(ignorefile.ReadAll(strings.NewReader(read(t, ".dockerignore"))))(t)))(t)
	sources := tool(t, "go", "list", "-deps", "-f", `{{if and .Module .Module.Main}}
		{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{range .EmbedFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`, "./cmd/rollcall")
	needed := []string{"go.mod", "go.sum"}
	for line := range strings.Lines(sources) {
		if line = strings.TrimSpace(line); filepath.IsAbs(line) {
			needed = append(needed, must(filepath.Rel(must(os.Getwd())(t), line))(t))
		}
	}
	if !slices.Contains(needed, "internal/storage/schema/migrations/0001_tables.sql") {
		t.Fatalf("the embedded files are not among %s", needed)
	}
	for _, path := range needed {
		if must(ignored.MatchesOrParentMatches(path))(t) {
			t.Errorf(".dockerignore leaves out %s", path)
		}
	}
	for _, path := range []string{".env", ".git/config", "rollcall-data/spool/cursor", "dist/SHA256SUMS"} {
		if !must(ignored.MatchesOrParentMatches(path))(t) {
			t.Errorf(".dockerignore lets in %s", path)
		}
	}
}
