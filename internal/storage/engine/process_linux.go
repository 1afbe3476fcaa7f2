package engine

import "syscall"

// wakeWithoutParent has the kernel resume a stopped child when its parent dies, so that it sees its pipe close and
// shuts down. The signal also comes when only the thread that started the child ends, and does no harm then.
func wakeWithoutParent(attributes *syscall.SysProcAttr) {
	attributes.Pdeathsig = syscall.SIGCONT
}
