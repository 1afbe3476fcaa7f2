package load

import (
	"bytes"
	"io"
	"net/http"
	"testing"

	"pgregory.net/rapid"
)

func TestAnAnswerIsWholeAtItsLastByteAndNoSooner(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		body := []byte(rapid.StringMatching(`(a|0|\r\n){1,40}`).Draw(t, "body"))
		response := http.Response{
			ProtoMajor: 1, ProtoMinor: 1, StatusCode: rapid.SampledFrom([]int{200, 400, 503}).Draw(t, "status"),
			Close: rapid.Bool().Draw(t, "close"), Body: io.NopCloser(bytes.NewReader(body)),
			ContentLength: int64(len(body)),
		}
		if rapid.Bool().Draw(t, "chunked") {
			response.TransferEncoding = []string{"chunked"}
		}
		text := bytes.NewBufferString(rapid.SampledFrom([]string{"", "HTTP/1.1 100 Continue\r\n\r\n"}).Draw(t,
			"interim"))
		if err := response.Write(text); err != nil {
			t.Fatal(err)
		}
		for n := range text.Len() {
			if a, err := parseResponse(text.Bytes()[:n], false); err != nil || a.status != 0 {
				t.Fatalf("%q gave %+v, %v", text.Bytes()[:n], a, err)
			}
		}
		if a, err := parseResponse(text.Bytes(), false); err != nil || a.status != response.StatusCode ||
			a.last != response.Close {
			t.Fatalf("%q gave %+v, %v", text, a, err)
		}
	})
}

func FuzzParseAnswer(f *testing.F) {
	f.Add([]byte("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"))
	f.Add([]byte("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nok\r\n0\r\n\r\n"))
	f.Add([]byte("HTTP/1.0 200 OK\r\n\r\nuntil the end"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if a, err := parseResponse(text, true); (err == nil) != (a.status >= 200) {
			t.Errorf("a closed connection gave %+v, %v", a, err)
		}
	})
}
