package yamlfile

import (
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func readPair(content string) (string, *Document) {
	doc := Parse("f", []byte(content))
	fields := doc.Root.Fields("version_id", "names")
	var names []string
	for _, item := range fields.Get("names").List() {
		names = append(names, item.Text())
	}
	return fmt.Sprint(fields.Require("version_id").Text(), names), doc
}

func TestOrdinarySpellingsReadAlike(t *testing.T) {
	const clean = "version_id: 1.10\nnames: [é]\n"
	spellings := []string{
		clean, "\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), "\n\n---\n" + clean + "...\n---\n",
		clean + "\x1a",
		"VersionID: '1.10'  \nName: é", "version-id:\t1.10 # note\n\nnames:\n- é\nx-mine: 1\n",
		"x-base: &base {version_id: 9, names: é}\n<<: *base\nversion_id: 1.10\n",
		`{"version_id": 1.10, "names": ["é"]}`,
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
			spellings = append(spellings, wide)
		}
	}
	for _, content := range spellings {
		if got, doc := readPair(content); got != "1.10[é]" || doc.Err() != nil || len(doc.Warnings()) > 0 {
			t.Errorf("%q gives %s, %v, %v", content, got, doc.Err(), doc.Warnings())
		}
	}
}

func TestProblemsHaveTheirLine(t *testing.T) {
	for content, want := range map[string]string{
		"version_id: 1\nnames:\n\t- a\n":          "f: line 3: not valid YAML",
		"version_id: 1\nnames: [a,\nb\n":          "line 2",
		"version_id: 1\nnames: caf\xe9\n":         "f: line 2: the file is in a legacy code page",
		"version_id: 1\n\nnames: a\x01\n":         "f: line 3: not valid YAML",
		"version_id: 1\nversion_id: 2\n":          "line 1",
		"version_id: 1\nVersionId: 2\n":           "f: line 2: version_id is already on line 1",
		"version_id: 1\n---\nnames: a\n":          "f: line 3: a second document",
		"version_id: 1\nnmaes: a\n":               `f: line 2: "nmaes" is not a field: did you mean names?`,
		"version_id: 1\nnames:\n- a\n-\n":         "f: line 4: names has an empty item",
		"version_id: 1\nnames: *nowhere\n":        "f: line 2: not valid YAML",
		"# nothing yet\n":                         "f: line 1: version_id is missing",
		"- version_id: 1\n":                       "f: line 1: the file must hold fields",
		"version_id: 1\nx-a: &a {<<: *a}\n<<: *a": "f: line 2:",
	} {
		if _, doc := readPair(content); doc.Err() == nil || !strings.Contains(doc.Err().Error(), want) {
			t.Errorf("%q gives %v, want %s", content, doc.Err(), want)
		}
	}
	if got, doc := readPair("version_id: 1\nowner: me\n"); got != "1[]" || doc.Err() != nil ||
		!strings.HasPrefix(doc.Warnings()[0], `f: line 2: "owner"`) {
		t.Errorf("an unknown field gives %s, %v, %v", got, doc.Err(), doc.Warnings())
	}
}

func TestAliasesCannotMultiplyWithoutEnd(t *testing.T) {
	var bomb strings.Builder
	bomb.WriteString("x-0: &a0 {version_id: 1}\n")
	for i := 1; i < 20; i++ {
		fmt.Fprintf(&bomb, "x-%d: &a%d {<<: [%s]}\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	doc := Parse("f", []byte(bomb.String()+"<<: *a19\n"))
	doc.visits = maxVisits - 10_000 // What is left is still far more than the file has without its aliases.
	if doc.Root.Fields("version_id"); doc.Err() == nil || !strings.Contains(doc.Err().Error(), "alias") {
		t.Errorf("got %v", doc.Err())
	}
}

func TestWhatTheLibraryWritesIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.StringMatching(`[0-9][0-9.e_x]{0,6}|[ -~é\n]{1,12}`),
			rapid.SampledFrom([]string{"null", "~", "no"})).Draw(t, "text")
		number := rapid.Int64Range(-1<<62, 1<<62).Draw(t, "number")
		content, err := yaml.Marshal(struct {
			Text   string
			Number int64
		}{text, number})
		doc := Parse("f", content)
		fields := doc.Root.Fields("text", "number")
		if fields.Get("text").Verbatim() != text || fields.Get("number").Int(-1<<62, 1<<62) != number || err != nil ||
			doc.Err() != nil {
			t.Fatalf("%s is misread: %v, %v", content, err, doc.Err())
		}
	})
}
