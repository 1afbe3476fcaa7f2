package engine

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/ebitengine/purego"
)

// The ClickHouse library ignores a failed write to a file, where a ClickHouse server would fail the statement.
// If the disk fills up during an insert or a merge, it commits a part with empty files and reports success.
// So its calls of write(2) go through checkedWrite, in the assembly file beside this one, which kills the process
// when there is no room. Nothing half written is then committed, and the supervisor starts the engine again.

// These are shared with the assembly file.
var (
	checkedWriteAddress uintptr
	//nolint:unused // Only the assembly reads it.
	libcWrite uintptr
	//nolint:unused // Only the assembly reads it.
	noRoomMessage = "the disk is full, so ClickHouse stops before it stores a damaged file\n"
)

// checkWrites points the loaded library's entry for write, in its global offset table, at checkedWrite.
func checkWrites(handle uintptr, path string) error {
	const knownSymbol = "chdb_query_cmdline"
	offset, err := writeEntryOffset(path, knownSymbol)
	if err != nil {
		return err
	}
	var (
		mprotect func(address, length uintptr, protection int32) int32
		memcpy   func(to uintptr, from *uintptr, length uintptr) uintptr
	)
	known, knownErr := purego.Dlsym(handle, knownSymbol)
	libcWrite, err = purego.Dlsym(handle, "write")
	err = errors.Join(err, knownErr, bind(&mprotect, handle, "mprotect"), bind(&memcpy, handle, "memcpy"))
	if err != nil {
		return err
	}
	entry := known + offset
	pageSize := uintptr(os.Getpagesize())
	if mprotect(entry-entry%pageSize, pageSize, syscall.PROT_READ|syscall.PROT_WRITE) != 0 {
		return errors.New("its global offset table cannot be made writable")
	}
	const addressSize = 8
	address := checkedWriteAddress
	memcpy(entry, &address, addressSize)
	signal.Ignore(syscall.SIGXFSZ) // A limit on the size of files then ends it in the same way, with the message.
	return nil
}

// writeEntryOffset returns how far the library's entry for write lies from one of its own symbols.
func writeEntryOffset(path, symbol string) (uintptr, error) {
	file, err := elf.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return 0, err
	}
	origin := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == symbol })
	section := file.Section(".rela.plt")
	if origin < 0 || section == nil {
		return 0, fmt.Errorf("it has no %s, or no .rela.plt", symbol)
	}
	relocations := make([]elf.Rela64, section.Size/uint64(binary.Size(elf.Rela64{})))
	if err := binary.Read(section.Open(), file.ByteOrder, relocations); err != nil {
		return 0, err
	}
	for _, relocation := range relocations {
		index := int(elf.R_SYM64(relocation.Info)) - 1 // DynamicSymbols leaves out the symbol 0.
		if 0 <= index && index < len(symbols) && symbols[index].Name == "write" {
			return uintptr(relocation.Off - symbols[origin].Value), nil
		}
	}
	return 0, errors.New("it does not import write")
}
