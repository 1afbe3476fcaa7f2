package fleet

import "strconv"

// text is a request body being written. Values are not escaped: they come from
// this package's tables or from an attribute of the server's response.
type text []byte

func (t *text) raw(s string) { *t = append(*t, s...) }

// open starts an XML attribute, and close ends it.
func (t *text) open(name string) {
	*t = append(append(append(*t, ' '), name...), '=', '"')
}

func (t *text) close() { *t = append(*t, '"') }

func (t *text) attr(name, value string) {
	t.open(name)
	t.raw(value)
	t.close()
}

func (t *text) number(name string, value int) {
	t.open(name)
	*t = strconv.AppendInt(*t, int64(value), 10)
	t.close()
}

// key starts a JSON member. Each member ends in a comma, and end takes back the last.
func (t *text) key(name string) { *t = append(append(append(*t, '"'), name...), '"', ':') }

func (t *text) end(closing string) {
	if last := len(*t) - 1; (*t)[last] == ',' {
		*t = (*t)[:last]
	}
	t.raw(closing)
}

func (t *text) member(name, value string) {
	t.key(name)
	*t = append(append(append(*t, '"'), value...), '"', ',')
}

func (t *text) numberMember(name string, value int) {
	t.key(name)
	*t = append(strconv.AppendInt(*t, int64(value), 10), ',')
}

func (t *text) boolMember(name string, value bool) {
	t.key(name)
	*t = append(strconv.AppendBool(*t, value), ',')
}

func (t *text) guidMember(name string, id guid) {
	t.key(name)
	t.raw(`"`)
	t.guidValue(id, braced)
	t.raw(`",`)
}

// padded writes a number with leading zeros.
func (t *text) padded(value, width int) {
	limit := 10
	for range width - 1 {
		if value < limit {
			*t = append(*t, '0')
		}
		limit *= 10
	}
	*t = strconv.AppendInt(*t, int64(value), 10)
}

type guidStyle uint8

const (
	bare   guidStyle = 0
	braced guidStyle = 1
	upper  guidStyle = 2
	// undashed is the form of a machine id.
	undashed guidStyle = 4
)

func (t *text) guid(name string, id guid, style guidStyle) {
	t.open(name)
	t.guidValue(id, style)
	t.close()
}

func (t *text) guidValue(id guid, style guidStyle) {
	digits := "0123456789abcdef"
	if style&upper != 0 {
		digits = "0123456789ABCDEF"
	}
	var hex [32]byte
	for i := range 16 {
		hex[15-i] = digits[id.high&15]
		hex[31-i] = digits[id.low&15]
		id.high >>= 4
		id.low >>= 4
	}
	b := *t
	if style&braced != 0 {
		b = append(b, '{')
	}
	if style&undashed != 0 {
		b = append(b, hex[:]...)
	} else {
		b = append(append(b, hex[:8]...), '-')
		b = append(append(b, hex[8:12]...), '-')
		b = append(append(b, hex[12:16]...), '-')
		b = append(append(b, hex[16:20]...), '-')
		b = append(b, hex[20:]...)
	}
	if style&braced != 0 {
		b = append(b, '}')
	}
	*t = b
}
