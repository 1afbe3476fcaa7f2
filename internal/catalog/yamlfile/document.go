// Package yamlfile reads a YAML file that people write. Every scalar stays text until its reader
// says what it is, so 1.10 is never 1.1, and every problem comes with its line.
//
// A reader goes on after a problem, with a zero value, so that one run finds them all.
package yamlfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

const (
	// maxVisits bounds what aliases of aliases can make of a small file.
	maxVisits = 5_000_000
	maxShown  = 20
)

// Document is one parsed file, and what has been found wrong with it.
type Document struct {
	Root Node

	name             string
	errors, warnings []problem
	visits           int
}

type problem struct {
	line int
	text string
}

// Parse takes UTF-8 or UTF-16. name starts each message.
func Parse(name string, content []byte) *Document {
	d := &Document{name: name}
	d.Root = Node{doc: d, name: "the file", line: 1}
	text, err := toUTF8(content)
	if err != nil {
		d.errors = append(d.errors, problem{bytes.Count(text, []byte("\n")) + 1, err.Error()})
		return d
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); err != nil {
			if !errors.Is(err, io.EOF) {
				d.errors = append(d.errors, syntaxProblem(text, err))
			}
			return d
		}
		switch root := d.Root.child(d.Root.name, document.Content[0]); {
		case !root.Present():
		case d.Root.Present():
			d.errors = append(d.errors, problem{root.line, "a second document starts here: take out the --- before it"})
		default:
			d.Root = root
		}
	}
}

func syntaxProblem(text []byte, err error) problem {
	syntax, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return problem{1, err.Error()}
	}
	p := problem{syntax.Mark.Line, "not valid YAML: " + syntax.Message}
	if p.line == 0 { // A forbidden character has only an offset.
		p.line = bytes.Count(text[:min(syntax.Mark.Index, len(text))], []byte("\n")) + 1
	}
	if start := syntax.ContextMark.Line; start > 0 && start != p.line {
		p.text += fmt.Sprintf(", %s that starts on line %d", syntax.ContextMsg, start)
	}
	if lines := bytes.Split(text, []byte("\n")); p.line <= len(lines) && bytes.HasPrefix(bytes.TrimLeft(lines[p.line-1], " "), []byte("\t")) {
		p.text += "; indent with spaces, not tabs"
	} else if near := lines[min(max(p.line-2, 0), len(lines)):min(p.line, len(lines))]; bytes.ContainsRune(bytes.Join(near, nil), '\u00a0') {
		p.text += "; there is a no-break space here, which YAML does not take for a space"
	}
	return p
}

// Err lists the errors so far, one to a line, or is nil.
func (d *Document) Err() error {
	if len(d.errors) == 0 {
		return nil
	}
	return errors.New(strings.Join(d.describe(d.errors), "\n"))
}

// Warnings lists what was ignored.
func (d *Document) Warnings() []string {
	return d.describe(d.warnings)
}

func (d *Document) describe(problems []problem) []string {
	slices.SortFunc(problems, func(a, b problem) int { return cmp.Or(a.line-b.line, strings.Compare(a.text, b.text)) })
	problems = slices.Compact(slices.Clone(problems)) // An alias is read once for each use.
	var lines []string
	for _, p := range problems[:min(len(problems), maxShown)] {
		lines = append(lines, fmt.Sprintf("%s: line %d: %s", d.name, p.line, p.text))
	}
	if more := len(problems) - maxShown; more > 0 {
		lines = append(lines, fmt.Sprintf("%s: and %d more", d.name, more))
	}
	return lines
}

// visit reports whether another node may be read.
func (d *Document) visit(line int) bool {
	if d.visits++; d.visits == maxVisits {
		d.errors = []problem{{line, fmt.Sprintf("the file has over %d values, counting each use of an alias", maxVisits)}}
	}
	return d.visits < maxVisits
}
