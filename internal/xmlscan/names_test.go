package xmlscan

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestPlainEndStopsAtWhatAValueCannotHold(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		src := string(rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.ByteRange('a', 'z'), rapid.ByteRange(' ', '=')), 0,
			40).Draw(t, "src"))
		start := rapid.IntRange(0, len(src)).Draw(t, "start")
		want := start
		for want < len(src) && src[want] >= ' ' && strings.IndexByte(`"'&<`, src[want]) < 0 {
			want++
		}
		if got := plainEnd(src, start); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}
