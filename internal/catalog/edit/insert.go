package edit

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"
)

// appendItem adds item to the list that keys lead to from parent, and makes what is missing on the way.
func (d *document) appendItem(parent *yaml.Node, keys []string, item *yaml.Node) error {
	switch next := get(parent, keys[0]); {
	case next == nil || isNull(next) || (next.Kind != yaml.ScalarNode && len(next.Content) == 0):
		whole := list(item)
		for i := len(keys) - 1; i > 0; i-- {
			whole = mapping(field{keys[i], whole})
		}
		return d.set(parent, keys[0], whole)
	case len(keys) > 1 && next.Kind == yaml.MappingNode:
		return d.appendItem(next, keys[1:], item)
	case len(keys) == 1 && next.Kind == yaml.SequenceNode:
		return d.extend(next, list(item))
	default:
		return fmt.Errorf("line %d: cannot add to %s as it is written; start each item of a list with a dash", next.Line, keys[0])
	}
}

// set gives key a value. Any that it has must be a scalar, or empty.
func (d *document) set(parent *yaml.Node, key string, value *yaml.Node) error {
	if parent.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: cannot add %s to something that has no fields", parent.Line, key)
	}
	i := own(parent, key)
	if i < 0 {
		return d.extend(parent, mapping(field{key, value}))
	}
	l, keyNode, old := d.layout(), parent.Content[i-1], parent.Content[i]
	replaced := splice{from: d.offset(old), to: d.end(old)}
	for replaced.from > d.lineStart(old.Line) && d.text[replaced.from-1] == ' ' && old.Line == keyNode.Line {
		replaced.from--
	}
	parent.Content[i] = value
	if value.Kind == yaml.ScalarNode || isFlow(parent) {
		replaced.addition = " " + l.flow(value)
		return d.commit(parent, replaced)
	}
	last := d.lineOf(replaced.to)
	lines := strings.TrimPrefix(l.afterKey(value, keyNode.Column-1), "\n")
	return d.commit(parent, replaced, d.afterLine(last, lines))
}

// extend adds the content of more to the end of target, which is of the same kind.
func (d *document) extend(target, more *yaml.Node) error {
	var addition splice
	switch l := d.layout(); {
	case isFlow(target):
		addition = d.intoFlow(target, l.flowContent(more))
	case target.Kind == yaml.MappingNode:
		indent := target.Content[0].Column - 1
		addition = d.afterLine(d.lastLine(target, indent), l.block(more, indent))
	default:
		var line, indent int
		line, indent, l.gap = d.dashOf(target.Content[len(target.Content)-1])
		lines := l.block(more, indent)
		if len(target.Content) > 1 && strings.TrimSpace(d.line(line-1)) == "" {
			lines = "\n" + lines
		}
		addition = d.afterLine(d.lastLine(target, indent), lines)
	}
	target.Content = append(target.Content, more.Content...)
	return d.commit(target, addition)
}

func (d *document) afterLine(line int, lines string) splice {
	if line >= len(d.lines) { // The file has no final line break.
		lines = "\n" + lines
	}
	at := d.lineStart(line + 1)
	return splice{at, at, lines}
}

// lastLine returns where a block ends. A comment that is indented further is its own; any other belongs to what follows.
func (d *document) lastLine(block *yaml.Node, indent int) int {
	last, keepsBlanks := 0, false
	for n := range descendants(block) {
		if last = max(last, n.Line); isFlow(n) {
			closing := d.lineOf(d.end(n))
			last = max(last, closing)
		}
		keepsBlanks = n.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 && strings.HasSuffix(n.Value, "\n\n")
	}
	for next := last + 1; next <= len(d.lines); next++ {
		line := d.line(next)
		switch content := strings.TrimSpace(line); {
		case content == "":
			if keepsBlanks && next == last+1 && next < len(d.lines) {
				last = next
			}
		case indentOf(line) > indent:
			last = next
		case content[0] != '#':
			return last
		}
	}
	return last
}

func (d *document) intoFlow(target *yaml.Node, content string) splice {
	last, closing := d.scanFlow(target)
	separator := " "
	if closingLine := d.lineOf(closing); len(target.Content) > 0 {
		if sibling := target.Content[len(target.Content)-1]; closingLine > sibling.Line && sibling.Line > target.Line {
			separator = "\n" + spaces(indentOf(d.line(sibling.Line)))
		}
	}
	switch {
	case len(target.Content) == 0:
	case d.text[last] == ',':
		content = separator + content + ","
	default:
		content = "," + separator + content
	}
	return splice{last + 1, last + 1, content}
}

// end returns where a flow collection, an alias or a scalar of one line ends. The tree has only starts.
func (d *document) end(n *yaml.Node) int {
	start := d.offset(n)
	switch {
	case isFlow(n):
		_, closing := d.scanFlow(n)
		return min(closing+1, len(d.text))
	case n.Kind == yaml.AliasNode:
		return start + len("*") + len(n.Value)
	case n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0:
		return d.closingQuote(start) + 1
	}
	return min(start+len(n.Value), len(d.text))
}

// scanFlow returns the offsets of n's closing bracket, and of the last character before it that is neither space nor comment.
func (d *document) scanFlow(n *yaml.Node) (last, closing int) {
	last = d.offset(n)
	for i, depth := last, 0; i < len(d.text); i++ {
		switch c := d.text[i]; {
		case strings.IndexByte(" \t\r\n", c) >= 0:
			continue
		case c == '#' && strings.IndexByte(" \t\r\n", d.text[i-1]) >= 0:
			line := d.lineOf(i)
			i = d.lineStart(line+1) - 1
			continue
		case (c == '"' || c == '\'') && strings.IndexByte("[{,:", d.text[last]) >= 0:
			i = d.closingQuote(i)
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			if depth--; depth == 0 {
				return last, i
			}
		}
		last = i
	}
	return last, len(d.text)
}

func (d *document) closingQuote(opening int) int {
	quote := d.text[opening]
	for i := opening + 1; i < len(d.text); i++ {
		if (quote == '"' && d.text[i] == '\\') || (quote == '\'' && strings.HasPrefix(d.text[i:], "''")) {
			i++
		} else if d.text[i] == quote {
			return i
		}
	}
	return len(d.text) - 1
}
