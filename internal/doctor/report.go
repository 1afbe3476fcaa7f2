package doctor

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize/english"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// level is how bad a finding is, by the word that is printed before it.
type level string

const (
	good    level = "ok"
	note    level = "note"
	skipped level = "skipped"
	// A warning is a risk. Rollcall works in spite of it.
	warning level = "warning"
	// A problem stops a role, or makes the counts wrong. Only a problem makes doctor fail.
	problem level = "PROBLEM"
)

// finding is one line of the report, with a second line for its fix.
type finding struct {
	level level
	text  string
	fix   string
}

func pass(text string) finding      { return finding{level: good, text: text} }
func inform(text string) finding    { return finding{level: note, text: text} }
func skip(text string) finding      { return finding{level: skipped, text: text} }
func warn(text, fix string) finding { return finding{level: warning, text: text, fix: fix} }
func fail(text, fix string) finding { return finding{level: problem, text: text, fix: fix} }

func hasProblem(findings []finding) bool {
	return slices.ContainsFunc(findings, func(f finding) bool { return f.level == problem })
}

// advice makes a finding of one of the roles' own messages, which end with a colon and the fix.
func advice(severity level, message string) finding {
	colon := strings.LastIndex(message, ": ")
	if colon < 0 {
		return finding{level: severity, text: sentence(message)}
	}
	return finding{level: severity, text: sentence(message[:colon]), fix: sentence(message[colon+2:])}
}

// failure makes a problem of an error from a server. what says what could not be done.
func failure(what string, err error) finding {
	switch {
	case retry.IsPermanent(err):
		firstServer, _, _ := strings.Cut(err.Error(), "\n")
		return advice(problem, firstServer)
	case database.IsDenied(err):
		return fail(because(what, err), "Give this user the grant that ClickHouse names.")
	}
	return fail(because(what, err), "Look for the cause in the server's log. If it is only slow, raise --timeout.")
}

// because joins a statement and the error that is its cause.
func because(statement string, err error) string {
	const maxLength = 300 // A server's error may go on with a whole query, or a page of help.
	firstLine, _, _ := strings.Cut(database.Describe(err), "\n")
	if runes := []rune(firstLine); len(runes) > maxLength {
		firstLine = string(runes[:maxLength]) + "..."
	}
	return sentence(statement + ": " + firstLine)
}

// sentence gives text a capital letter and a full stop.
func sentence(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	text = string(unicode.ToUpper(first)) + text[size:]
	if strings.HasSuffix(text, ".") {
		return text
	}
	return text + "."
}

// report prints findings, and counts the bad ones.
type report struct {
	out io.Writer
	// stopped returns an error once the run is interrupted. Checks then fail for no fault of the setup's.
	stopped func() error

	problems int
	warnings int
}

func (r *report) section(title string) {
	if r.stopped() == nil {
		fmt.Fprintf(r.out, "\n%s\n", printable(title))
	}
}

func (r *report) add(findings ...finding) {
	if r.stopped() == nil {
		r.addEvenIfStopped(findings...)
	}
}

// addEvenIfStopped is for what the user must hear in any case, such as what was left behind.
func (r *report) addEvenIfStopped(findings ...finding) {
	for _, f := range findings {
		fmt.Fprintf(r.out, "  %-8s %s\n", f.level, printable(f.text))
		if f.fix != "" {
			fmt.Fprintf(r.out, "  %-8s Fix: %s\n", "", printable(f.fix))
		}
		if f.level == problem {
			r.problems++
		}
		if f.level == warning {
			r.warnings++
		}
	}
}

// verdict prints the last line of a good run. For a bad one, it returns that line as an error.
func (r *report) verdict() error {
	fmt.Fprintln(r.out)
	if r.stopped() != nil {
		return errors.New("doctor was interrupted")
	}
	warnings := ""
	if r.warnings > 0 {
		warnings = ", and " + english.Plural(r.warnings, "warning", "")
	}
	if r.problems > 0 {
		return fmt.Errorf("doctor found %s%s", english.Plural(r.problems, "problem", ""), warnings)
	}
	fmt.Fprintf(r.out, "No problems%s.\n", warnings)
	return nil
}

// printable keeps a server's text from breaking a line or steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
}
