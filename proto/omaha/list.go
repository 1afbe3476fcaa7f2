package omaha

import "unsafe"

// maxKeptList is the size in bytes of the largest list that is kept for the next request.
const maxKeptList = 256 << 10

// list holds one kind of item for all the apps of a request. Each app takes a slice of it.
type list[T any] struct {
	items []T
	taken int // how many of the items take has handed out
}

// add appends a zero item. The pointer is valid until the next add.
func (l *list[T]) add() *T {
	n := len(l.items)
	if n == cap(l.items) {
		// Doubling leaves less garbage than append does with a long list.
		l.reserve(max(2*n, 4))
	}
	l.items = l.items[:n+1]
	return &l.items[n]
}

func (l *list[T]) reserve(capacity int) {
	l.items = append(make([]T, 0, capacity), l.items...)
}

// take returns the items that were added since it was last called, or nil.
func (l *list[T]) take() []T {
	start := l.taken
	end := len(l.items)
	if start == end {
		return nil
	}
	l.taken = end
	return l.items[start:end:end]
}

func (l *list[T]) reset() {
	var item T
	if uintptr(cap(l.items))*unsafe.Sizeof(item) > maxKeptList {
		l.items = nil
	}
	clear(l.items)
	l.items = l.items[:0]
	l.taken = 0
}
