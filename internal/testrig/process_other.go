//go:build !linux

package testrig

import "syscall"

func endWithParent() *syscall.SysProcAttr {
	return nil // Only Linux can.
}
