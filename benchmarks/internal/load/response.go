package load

import (
	"bytes"
	"errors"
	"net/http"
	"strconv"
)

const (
	firstRead   = 4 << 10
	maxResponse = 4 << 20
)

var (
	crlf       = []byte("\r\n")
	errNotHTTP = errors.New("the answer is not HTTP/1")
	errClosed  = errors.New("the server closed the connection before the end of its answer")
	errTooLong = errors.New("the answer is over 4 MiB")
)

// response is an HTTP response, read only as far as is needed to find its end.
type response struct {
	status     int  // 0 if more is to come
	last       bool // The server closes the connection after it.
	text, body []byte
}

// parseResponse reads what has arrived so far. closed says that nothing more will.
func parseResponse(text []byte, closed bool) (response, error) {
	a, err := findEnd(text, closed)
	switch {
	case err != nil || a.status != 0:
		return a, err
	case closed:
		return a, errClosed
	case len(text) >= maxResponse:
		return a, errTooLong
	}
	return a, nil
}

func findEnd(text []byte, closed bool) (response, error) {
	head, body, found := bytes.Cut(text, []byte("\r\n\r\n"))
	if !found {
		return response{}, nil
	}
	if len(head) < len("HTTP/1.1 200") || !bytes.HasPrefix(head, []byte("HTTP/1.")) {
		return response{}, errNotHTTP
	}
	minorVersion := head[len("HTTP/1.")]
	status, err := strconv.Atoi(string(head[len("HTTP/1.1 "):len("HTTP/1.1 200")]))
	if err != nil || status < 100 {
		return response{}, errNotHTTP
	} else if status < 200 {
		return findEnd(body, closed)
	}
	a := response{status: status, last: minorVersion == '0' || closed, text: text, body: body}
	length := -1
	chunked := false
	for line := range bytes.Lines(head) {
		if value, is := header(line, "content-length:"); is {
			length, err = strconv.Atoi(string(value))
			if err != nil || length < 0 {
				return response{}, errNotHTTP
			}
		} else if value, is := header(line, "connection:"); is {
			a.last = a.last || bytes.EqualFold(value, []byte("close"))
		} else if _, is := header(line, "transfer-encoding:"); is {
			chunked = true
		}
	}
	var whole bool
	switch {
	case status == http.StatusNoContent || status == http.StatusNotModified:
		whole = true
	case chunked:
		whole, err = hasLastChunk(body)
	default:
		whole = length >= 0 && len(body) >= length || length < 0 && closed
	}
	if !whole {
		return response{}, err
	}
	return a, nil
}

func header(line []byte, name string) ([]byte, bool) {
	if len(line) < len(name) || line[len(name)-1] != ':' || !bytes.EqualFold(line[:len(name)], []byte(name)) {
		return nil, false
	}
	return bytes.TrimSpace(line[len(name):]), true
}

func hasLastChunk(body []byte) (bool, error) {
	for {
		line, rest, found := bytes.Cut(body, crlf)
		if !found {
			return false, nil
		}
		digits, _, _ := bytes.Cut(line, []byte(";"))
		size, err := strconv.ParseUint(string(digits), 16, 30)
		switch {
		case err != nil:
			return false, errNotHTTP
		case size == 0:
			return bytes.HasPrefix(rest, crlf) || bytes.Contains(rest, []byte("\r\n\r\n")), nil
		case len(rest) < int(size)+len(crlf):
			return false, nil
		}
		body = rest[int(size)+len(crlf):]
	}
}
