package prototype

import "unsafe"

// entry is one app of a request, or one of its events. It travels as it lies in memory.
type entry struct {
	// profile is a hash of the texts that describe the client.
	profile uint64
	// request is the hash of the request id, and client that of the machine id or the freshness value.
	request, client uint64
	session         [16]byte
	received        uint32
	errorCode       int32
	installDay      uint16
	gap, activeGap  uint16
	// eventType is 0 for an app.
	eventType, result uint8
	// first marks a request's first entry.
	first bool
}

const entryBytes = int(unsafe.Sizeof(entry{}))

func asBytes(entries []entry) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(entries))), len(entries)*entryBytes)
}
