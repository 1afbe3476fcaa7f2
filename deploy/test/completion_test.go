package deploytest

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/creack/pty"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// Each line is typed into a real shell on a terminal, and then a tab.
func TestCompletion(t *testing.T) {
	lines := [][2]string{
		{"ing", "ingest"},
		{"catalog ch", "catalog check"},
		{"up --day", "up --day-zone"},
		{"up --data cup --drain", "up --data cup --drain-timeout"},
		{"query --log-l", "query --log-level"},
		{"query --log-level de", "query --log-level debug"},
		{"query --log-level=de", "query --log-level=debug"},
		{"completion z", "completion zsh"},
		{"up --catalog my", "up --catalog mycatalog.yaml"},
		{"up --catalog=my", "up --catalog=mycatalog.yaml"},
		{"import my", "import mycatalog.yaml"},
	}
	for shell, how := range map[string]struct{ flag, setUp string }{
		"bash": {"--norc", "source <(rollcall completion bash)"},
		"zsh":  {"--no-rcs", "bindkey -e; autoload compinit; compinit -u; source <(rollcall completion zsh)"},
		"fish": {"--no-config", "rollcall completion fish | source"},
	} {
		t.Run(shell, func(t *testing.T) {
			t.Parallel()
			home := filepath.Dir(writeFile(t, "mycatalog.yaml", ""))
			cmd := exec.CommandContext(withTimeout(t), testrig.Tool(t, shell), how.flag, "-i")
			cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "TERM=xterm", "PATH=" + filepath.Dir(testrig.Binary(t)) + ":" + os.Getenv("PATH")}
			terminal := must(pty.StartWithSize(cmd, &pty.Winsize{Rows: 24, Cols: 200}))(t)
			defer terminal.Close()

			keys, want := how.setUp+"\n", ""
			for _, line := range lines {
				keys += fmt.Sprintf("rollcall %s\t\x01echo >>typed \n", line[0]) // Ctrl-A goes to the line's start.
				want += "rollcall " + line[1] + "\n"
			}
			must(io.WriteString(terminal, keys+"exit\n"))(t)
			_, _ = io.Copy(io.Discard, terminal) // Linux ends it with an error.
			noError(t, cmd.Wait())
			if got := read(t, filepath.Join(home, "typed")); got != want {
				t.Errorf("got:\n%swant:\n%s", got, want)
			}
		})
	}
}
