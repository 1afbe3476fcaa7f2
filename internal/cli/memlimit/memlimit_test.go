package memlimit

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestTheLowestLimitAboveTheProcessHolds(t *testing.T) {
	const self, top = "proc/self/cgroup", "sys/fs/cgroup/"
	for name, c := range map[string]struct {
		files map[string]string
		want  uint64
	}{
		"no cgroups": {nil, math.MaxUint64},
		"no limit":   {map[string]string{self: "0::/\n", top + "memory.max": "max\n"}, math.MaxUint64},
		"container":  {map[string]string{self: "0::/\n", top + "memory.max": "512\n"}, 512},
		"systemd slice": {map[string]string{
			self: "0::/a.slice/b.service\n", top + "a.slice/memory.max": "300\n", top + "a.slice/b.service/memory.max": "400\n", top + "c/memory.max": "1\n",
		}, 300},
		"version 1 container": {map[string]string{self: "5:cpu:/x\n4:memory:/docker/abc\n\n", top + "memory/memory.limit_in_bytes": "700\n"}, 700},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := ofCgroup(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
