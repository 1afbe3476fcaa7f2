package engine

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	unknownSize    = -1
	redrawInterval = 200 * time.Millisecond
	lineInterval   = 5 * time.Second
)

// step shows that slow work goes on: as a bar on a terminal, and as occasional
// lines elsewhere. A step that ends at once shows nothing.
type step struct {
	written  atomic.Int64
	finished chan struct{}
	cleared  chan struct{}
}

// startStep reports to out until finish is called. size is the number of bytes to expect, or unknownSize.
func startStep(out io.Writer, title string, size int64) *step {
	s := &step{finished: make(chan struct{}), cleared: make(chan struct{})}
	go func() {
		defer close(s.cleared)
		if !s.continuesFor(redrawInterval) {
			return
		}
		file, isFile := out.(*os.File)
		if isFile && term.IsTerminal(int(file.Fd())) {
			s.drawBar(out, title, size)
		} else {
			s.printLines(out, title, size)
		}
	}()
	return s
}

// Write counts bytes towards the step's size.
func (s *step) Write(p []byte) (int, error) {
	s.written.Add(int64(len(p)))
	return len(p), nil
}

func (s *step) finish() {
	close(s.finished)
	<-s.cleared
}

// continuesFor waits for d, and reports whether the step is still going on.
func (s *step) continuesFor(d time.Duration) bool {
	select {
	case <-s.finished:
		return false
	case <-time.After(d):
		return true
	}
}

func (s *step) drawBar(out io.Writer, title string, size int64) {
	bar := progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(out),
		progressbar.OptionSetDescription(title),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(),
		progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine of its own
		progressbar.OptionClearOnFinish(),
	)
	for s.continuesFor(redrawInterval) {
		_ = bar.Set64(s.written.Load())
	}
	_ = bar.Finish()
}

func (s *step) printLines(out io.Writer, title string, size int64) {
	began := time.Now()
	fmt.Fprintf(out, "%s...\n", title)
	for s.continuesFor(lineInterval) {
		fmt.Fprintf(out, "%s: %s\n", title, describeProgress(s.written.Load(), size, time.Since(began)))
	}
}

func describeProgress(written, size int64, elapsed time.Duration) string {
	done := humanize.Bytes(uint64(written))
	switch {
	case size > 0:
		return fmt.Sprintf("%s of %s (%d%%)", done, humanize.Bytes(uint64(size)), 100*written/size)
	case written > 0:
		return done + " so far"
	default:
		return elapsed.Round(time.Second).String() + " so far"
	}
}
