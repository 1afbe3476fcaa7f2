#include "textflag.h"

#define SYS_write 1
#define SYS_getpid 39
#define SYS_kill 62
#define SIGKILL 9
#define EFBIG 27
#define ENOSPC 28
#define EDQUOT 122

// checkedWrite replaces write(2) for the ClickHouse library, so it follows the C calling convention.
// It cannot be Go code, as the library also writes from signal handlers.
TEXT checkedWrite<>(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ $SYS_write, AX
	SYSCALL
	CMPQ AX, $0
	JLT  failed
	RET

failed:
	CMPQ AX, $-ENOSPC
	JEQ  noRoom
	CMPQ AX, $-EDQUOT
	JEQ  noRoom
	CMPQ AX, $-EFBIG
	JEQ  noRoom

	// Nothing was written, and the arguments are intact. The C library tries again, and sets errno.
	MOVQ ·libcWrite(SB), AX
	JMP  AX

noRoom:
	MOVQ $2, DI
	MOVQ ·noRoomMessage+0(SB), SI
	MOVQ ·noRoomMessage+8(SB), DX
	MOVQ $SYS_write, AX
	SYSCALL
	MOVQ $SYS_getpid, AX
	SYSCALL
	MOVQ AX, DI
	MOVQ $SIGKILL, SI
	MOVQ $SYS_kill, AX
	SYSCALL
	JMP  noRoom

GLOBL ·checkedWriteAddress(SB), RODATA, $8
DATA ·checkedWriteAddress(SB)/8, $checkedWrite<>(SB)
