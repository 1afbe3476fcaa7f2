// Package capture reads the files that can be imported: App-V reports, and JSON Lines of captured requests.
//
// Read recognises a file's format and compression from its first bytes, and yields one Item for each request. A line
// that cannot be used becomes an Item with an error, and the lines after it are still read. Identities gives each
// item an id that is made from its content, so that importing a file twice counts it once.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"time"

	"golang.org/x/text/transform"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// Item is one request from a file, or the error for a part of the file that cannot be used.
// Its Body is valid until the next item.
type Item struct {
	// Line is 0 when the item is a whole file.
	Line int
	// ReceivedAt is zero for a report file, which has no time of its own.
	ReceivedAt time.Time
	// NoZone says that the time named no zone, and was taken as UTC.
	NoZone  bool
	Headers []Header
	Body    []byte
	Err     error
}

// Header is one HTTP header of a captured request. Its name is in lower case.
type Header struct{ Name, Value string }

const (
	// sniffBytes is how much of a file decides its format.
	sniffBytes  = 4 << 10
	bufferBytes = 64 << 10
	// A body may double in length as a JSON string.
	lineSlack = 2
)

var (
	indentedJSON = regexp.MustCompile(`^\{\s*\n`)
	// objectLine may match any line, because the first may be broken or be a title.
	objectLine = regexp.MustCompile(`(?m)^\s*\{\s*"`)
)

// Read yields what a file holds, gzipped or not. Its format comes from its bytes.
// It keeps one request in memory at a time, of at most about maxBody bytes.
func Read(file io.Reader, maxBody int) iter.Seq[Item] {
	return func(yield func(Item) bool) {
		r := bufio.NewReaderSize(file, bufferBytes)
		if magic, _ := r.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
			inflater, err := gzip.NewReader(r)
			if err != nil {
				yield(Item{Err: fmt.Errorf("the file is damaged gzip: %w", err)})
				return
			}
			r = bufio.NewReaderSize(inflater, bufferBytes)
		}
		start, _ := r.Peek(sniffBytes)                  // An error comes again on reading.
		text := bytes.ReplaceAll(start, []byte{0}, nil) // UTF-16 then reads as ASCII.
		const spaceAndByteOrderMarks = " \t\r\n\xef\xbb\xbf\xfe\xff"
		content := bytes.TrimLeft(text, spaceAndByteOrderMarks)
		switch {
		case len(start) > 0 && len(text) == 0:
			yield(Item{Err: errors.New("the file starts with nothing but zero bytes, as a crash can leave it")})
		case bytes.HasPrefix(content, []byte("<")):
			yield(wholeFile(r, maxBody))
		case bytes.HasPrefix(content, []byte("[")):
			yield(Item{Err: errors.New("the file is a JSON array; write one object to a line, as `jq -c '.[]'` does")})
		case indentedJSON.Match(content):
			yield(Item{Err: errors.New("the file's JSON is indented; write one object to a line, as `jq -c .` does")})
		case len(content) == 0 || objectLine.Match(content):
			readLines(transform.NewReader(r, textfile.Decoder(start)), lineSlack*maxBody, yield)
		default:
			yield(Item{Err: errors.New("the file is neither an App-V report nor JSON Lines")})
		}
	}
}

func wholeFile(r io.Reader, maxBody int) Item {
	body, err := io.ReadAll(io.LimitReader(r, int64(maxBody)+1))
	if err != nil {
		return Item{Err: fmt.Errorf("the file cannot be read: %w", err)}
	}
	if len(body) > maxBody {
		return Item{Err: fmt.Errorf("the report is over the limit of %d MiB", maxBody>>20)}
	}
	return Item{Body: body}
}

func readLines(text io.Reader, maxLine int, yield func(Item) bool) {
	r := bufio.NewReaderSize(text, bufferBytes)
	var line []byte
	end := false
	for number := 1; !end; number++ {
		var err error
		line, err = appendLine(line[:0], r, maxLine)
		end = err != nil

		var item Item
		// Joined files keep their byte-order marks, and old editors leave a Ctrl-Z.
		trimmed := bytes.Trim(line, " \t\r\n\x00\x1a\ufeff")
		switch {
		case end && !errors.Is(err, io.EOF):
			item.Err = fmt.Errorf("the rest of the file cannot be read: %w", err)
		case len(line) > maxLine:
			item.Err = fmt.Errorf("the line is over the limit of %d MiB", maxLine>>20)
		case len(trimmed) == 0:
			continue
		default:
			item = parseLine(trimmed)
		}
		item.Line = number
		if !yield(item) {
			return
		}
	}
}

// appendLine reads through the next line break, but stops keeping bytes once it has over limit.
func appendLine(line []byte, r *bufio.Reader, limit int) ([]byte, error) {
	for {
		part, err := r.ReadSlice('\n')
		if len(line) <= limit {
			line = append(line, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line, err
		}
	}
}
