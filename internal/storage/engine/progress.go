package engine

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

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

func startStep(out io.Writer, title string, size int64) *step {
	s := &step{finished: make(chan struct{}), cleared: make(chan struct{})}
	go func() {
		defer close(s.cleared)
		if !s.continuesFor(redrawInterval) {
			return
		}
		if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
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
		if size > 0 {
			fmt.Fprintf(out, "%s: %d%%\n", title, 100*s.written.Load()/size)
		} else {
			fmt.Fprintf(out, "%s: %s so far\n", title, time.Since(began).Round(time.Second))
		}
	}
}
