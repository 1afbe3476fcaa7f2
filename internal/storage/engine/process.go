package engine

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"
)

// keptLines bounds the output that an error quotes.
const keptLines = 20

// terminalNoise matches ClickHouse's greeting and its terminal codes, which are not worth logging.
var terminalNoise = regexp.MustCompile(`\x1b\[[0-9?;]*[A-Za-z]|ClickHouse local version [0-9.]+`)

// process is one run of an engine's child process. A restart makes a new one.
type process struct {
	cmd   *exec.Cmd
	stdin io.Closer
	log   zerolog.Logger

	exited  chan struct{}
	exitErr error // set before exited is closed

	mu       sync.Mutex
	ready    bool
	unlogged []string // start-up output, held back as it may end up in an error
}

func startProcess(name string, spec childSpec, log zerolog.Logger) (*process, error) {
	executable, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := &exec.Cmd{
		Path: executable,
		// The flag makes a program that forgot RunChild fail, not start itself for ever.
		Args: []string{"rollcall-" + name, "--embedded-engine", spec.Dir},
		Env:  append(os.Environ(), childVariable+"="+name, "TZ=UTC"),
		// Detached from the user's terminal, it gets no Ctrl-C and cannot draw there.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	wakeWithoutParent(cmd.SysProcAttr)
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, stdin: stdin, log: log, exited: make(chan struct{})}
	go func() {
		p.readOutput(stderr)
		p.exitErr = cmd.Wait()
		close(p.exited)
	}()
	if err := json.NewEncoder(stdin).Encode(spec); err != nil {
		p.kill()
		return nil, p.startFailure()
	}
	return p, nil
}

func (p *process) readOutput(output io.Reader) {
	lines := bufio.NewReader(output)
	for {
		line, err := lines.ReadString('\n')
		line = strings.TrimSpace(terminalNoise.ReplaceAllString(line, ""))
		if line != "" {
			p.record(line)
		}
		if err != nil {
			return
		}
	}
}

// record logs a line of the child's output, or holds it back if the child is still starting.
func (p *process) record(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ready {
		p.log.Warn().Msg(line)
		return
	}
	p.unlogged = append(p.unlogged, line)
	if len(p.unlogged) > keptLines {
		p.unlogged = p.unlogged[1:]
	}
}

// markReady sends the child's output, past and future, to the log.
func (p *process) markReady() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, line := range p.unlogged {
		p.log.Warn().Msg(line)
	}
	p.ready = true
	p.unlogged = nil
}

// startFailure says on one line why a child exited before it was ready.
func (p *process) startFailure() error {
	<-p.exited
	if len(p.unlogged) == 0 {
		return fmt.Errorf("it ended without a message (%s)", p.cmd.ProcessState)
	}
	return fmt.Errorf("%s (%s)", strings.Join(p.unlogged, "; "), p.cmd.ProcessState)
}

// stop asks the child to finish, and returns an error unless it did so cleanly.
func (p *process) stop() error {
	_ = p.stdin.Close()
	select {
	case <-p.exited:
	case <-time.After(shutdownGrace + time.Second): // a frozen child cannot end itself
		p.kill()
	}
	return p.exitErr
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}
