package seen

import "testing"

// Stored ids must outlive an upgrade. The values are bytes 0 to 7 and 12 to 15 of the sha256sum of each text.
func TestTheRecipeIsFixed(t *testing.T) {
	for text, c := range map[string]struct{ got, want ID }{
		`r\0\0\0\0ab-12`: {RequestID("{AB-12}", 0), ID{0xa756ccd0c106a88f, 0x3919d8b9}},
		`r\0\0\0\2ab-12`: {RequestID("ab-12", 2), ID{0x24a23397b9e1cd4c, 0x7a87b429}},
		`f\0\3appab-12`:  {Freshness("app", "{AB-12}"), ID{0x83a343fdbbb4f498, 0x663aeb36}},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %x, want %x", text, c.got, c.want)
		}
	}
}
