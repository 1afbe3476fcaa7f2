package publickey

import (
	"strings"
	"testing"
)

func TestKeysAreOfferedOnlyToClientsThatCanNameThem(t *testing.T) {
	for id, want := range map[string][3]bool{
		"255": {true, true, true}, "256": {false, true, true}, "2147483648": {false, false, true}, "eu": {},
	} {
		for i, text := range []string{windowsKey(id, []byte{4}), chromiumECDSAKey(id, nil), rustKey(id, nil)} {
			if strings.Contains(text, "cannot use this key") == want[i] {
				t.Errorf("the id %s: %s", id, text)
			}
		}
	}
}
