//go:build !linux

package engine

import "syscall"

// wakeWithoutParent does nothing, as only Linux can signal a child when its parent dies.
func wakeWithoutParent(*syscall.SysProcAttr) {}
