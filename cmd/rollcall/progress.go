package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on a terminal, and a log line now and then elsewhere.
type progress struct {
	what        string
	done, total int64
	bar         *progressbar.ProgressBar // nil away from a terminal
	log         zerolog.Logger
	logged      time.Time
}

func newProgress(what string, total int64, log zerolog.Logger) *progress {
	p := &progress{what: what, total: max(total, 1), log: log, logged: time.Now()}
	if term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = progressbar.NewOptions64(p.total, progressbar.OptionSetDescription(what), progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	return p
}

// A terminal that cannot be written to is no reason to stop, so these drop their errors.

func (p *progress) add(n int64) {
	p.done = min(p.done+n, p.total)
	if p.bar != nil {
		_ = p.bar.Set64(p.done)
	} else if time.Since(p.logged) > 2*time.Second {
		p.logged = time.Now()
		p.log.Info().Int64("percent", 100*p.done/p.total).Msg(p.what)
	}
}

func (p *progress) println(w io.Writer, line string) {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	_, _ = fmt.Fprintln(w, line)
}

func (p *progress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

// Write counts bytes as progress.
func (p *progress) Write(bytes []byte) (int, error) {
	p.add(int64(len(bytes)))
	return len(bytes), nil
}
