package doctor

import (
	"encoding/json"
	"slices"
	"sync"

	"github.com/rs/zerolog"
)

// warningLog keeps the warnings of the code that doctor runs, which would otherwise get between the findings.
type warningLog struct {
	mu    sync.Mutex
	lines []string
}

func (w *warningLog) logger() zerolog.Logger {
	return zerolog.New(w).Level(zerolog.WarnLevel)
}

// Write takes one event of the logger.
func (w *warningLog) Write(event []byte) (int, error) {
	var fields struct{ Message, Error string }
	if err := json.Unmarshal(event, &fields); err != nil {
		return 0, err
	}
	line := fields.Message
	if fields.Error != "" {
		line += " (" + fields.Error + ")"
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lines = append(w.lines, line)
	return len(event), nil
}

func (w *warningLog) all() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.lines)
}
