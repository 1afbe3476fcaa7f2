//go:build !(linux && amd64)

package engine

// checkWrites does nothing on this platform, so a disk that fills up during a write can leave a damaged part.
func checkWrites(uintptr, string) error { return nil }
