package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// Plot is bars or lines.
type Plot struct {
	Name  string `json:"name"` // of its file
	Title string `json:"title"`
	Unit  string `json:"unit"`

	// Bars show each figure's median and spread.
	Bars []Figure `json:"bars,omitempty"`

	Lines  []Line `json:"lines,omitempty"`
	XLabel string `json:"x_label,omitempty"`
	// XTicks, if set, name the x values 0, 1, 2 and so on.
	XTicks []string `json:"x_ticks,omitempty"`
	LogY   bool     `json:"log_y,omitempty"`
}

// Line is a series of points.
type Line struct {
	Name string    `json:"name"`
	X    []float64 `json:"x"`
	Y    []float64 `json:"y"`
}

// Add adds a point.
func (l *Line) Add(x, y float64) {
	l.X = append(l.X, x)
	l.Y = append(l.Y, y)
}

const (
	width = 760.0
	ink   = "#1f2937"
	faint = "#6b7280"
	grid  = "#e5e7eb"
)

// colours stay apart for the colour-blind. The first is Rollcall's.
var colours = []string{"#2563eb", "#9ca3af", "#d97706", "#059669", "#9333ea"}

type canvas struct{ strings.Builder }

func (c *canvas) text(x, y float64, anchor, colour, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`+"\n", x, y, anchor, colour,
		html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, colour string) {
	fmt.Fprintf(c, `<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="%s"/>`+"\n", x1, y1, x2, y2, colour)
}

func (c *canvas) box(x, y, w, h float64, colour string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="2" fill="%s"/>`+"\n", x, y, w, h, colour)
}

// axis maps values to pixels.
type axis struct {
	ticks    []float64
	log      bool
	from, to float64
}

func newAxis(values []float64, log bool, from, to float64) axis {
	const tiny = 1e-3
	a := axis{log: log, from: from, to: to}
	most := slices.Max(append([]float64{tiny}, values...))
	if log {
		least := max(tiny, slices.Min(append([]float64{most}, values...)))
		for power := math.Floor(math.Log10(least)); len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < most; power++ {
			a.ticks = append(a.ticks, math.Pow(10, power))
		}
		return a
	}
	step := math.Pow(10, math.Floor(math.Log10(most/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if most/step > 6 {
			step *= factor
		}
	}
	for i := range int(math.Ceil(most/step)) + 1 {
		a.ticks = append(a.ticks, float64(i)*step)
	}
	return a
}

func (a axis) at(v float64) float64 {
	first := a.ticks[0]
	last := a.ticks[len(a.ticks)-1]
	v = max(v, first)
	if a.log {
		v = math.Log(v)
		first = math.Log(first)
		last = math.Log(last)
	}
	return a.from + (a.to-a.from)*(v-first)/(last-first)
}

func (p Plot) svg() string {
	var c canvas
	draw := p.drawLines
	if len(p.Bars) > 0 {
		draw = p.drawBars
	}
	height := draw(&c)
	return fmt.Sprintf(
		`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]g" height="%[2]g" viewBox="0 0 %[1]g %[2]g" `+
			`role="img" font-family="system-ui, sans-serif" font-size="13">
<title>%[3]s</title>
<rect width="100%%" height="100%%" rx="6" fill="#fff"/>
<text x="24" y="32" font-size="16" font-weight="600" fill="%[4]s">%[3]s</text>
%[5]s</svg>
`, width, height, html.EscapeString(p.Title), ink, c.String())
}

func (p Plot) drawBars(c *canvas) (height float64) {
	const (
		left  = 230.0
		top   = 72.0
		pitch = 32.0 // from one bar to the next
		thick = 20.0
	)
	var all []float64
	for _, bar := range p.Bars {
		all = append(all, bar.Values...)
	}
	x := newAxis(all, false, left, width-80)
	bottom := top + pitch*float64(len(p.Bars))
	c.text(24, 53, "start", faint, p.Unit+": the median, and the least to the most of the rounds")
	for _, tick := range x.ticks {
		c.line(x.at(tick), top, x.at(tick), bottom, grid)
		c.text(x.at(tick), bottom+18, "middle", faint, number(tick))
	}
	for i, bar := range p.Bars {
		if len(bar.Values) == 0 {
			continue
		}
		middle := top + pitch*(float64(i)+0.5)
		colour := colours[1]
		if strings.HasPrefix(bar.Name, "Rollcall") {
			colour = colours[0]
		}
		median := Median(bar.Values)
		least := x.at(slices.Min(bar.Values))
		most := x.at(slices.Max(bar.Values))
		c.text(left-10, middle+4, "end", ink, bar.Name)
		c.box(left, middle-thick/2, x.at(median)-left, thick, colour)
		if len(bar.Values) > 1 {
			c.line(least, middle, most, middle, ink)
			c.line(least, middle-4, least, middle+4, ink)
			c.line(most, middle-4, most, middle+4, ink)
		}
		c.text(most+8, middle+4, "start", ink, number(median))
	}
	return bottom + 36
}

func (p Plot) drawLines(c *canvas) (height float64) {
	const (
		left   = 72.0
		top    = 76.0
		bottom = 330.0
		right  = width - 40
		letter = 7.2 // the average width of a letter in the legend
	)
	var xs, ys []float64
	for _, line := range p.Lines {
		xs = append(xs, line.X...)
		ys = append(ys, line.Y...)
	}
	x := newAxis(xs, false, left, right)
	y := newAxis(ys, p.LogY, bottom, top)
	if len(p.XTicks) > 1 {
		x.ticks = nil
		for i, label := range p.XTicks {
			x.ticks = append(x.ticks, float64(i))
			c.text(left+(right-left)*float64(i)/float64(len(p.XTicks)-1), bottom+20, "middle", faint, label)
		}
	} else {
		for _, tick := range x.ticks {
			c.text(x.at(tick), bottom+20, "middle", faint, number(tick))
		}
	}
	for _, tick := range y.ticks {
		c.line(left, y.at(tick), right, y.at(tick), grid)
		c.text(left-8, y.at(tick)+4, "end", faint, number(tick))
	}
	c.text(left-8, top-18, "end", faint, p.Unit)
	c.text((left+right)/2, bottom+42, "middle", faint, p.XLabel)
	legend := left + 16
	for i, line := range p.Lines {
		colour := colours[i%len(colours)]
		c.box(legend, top-24, 16, 4, colour)
		c.text(legend+22, top-18, "start", ink, line.Name)
		legend += 44 + letter*float64(len(line.Name))
		fmt.Fprintf(c, `<polyline fill="none" stroke="%s" stroke-width="2.2" stroke-linejoin="round" points="`, colour)
		for j := range line.X {
			fmt.Fprintf(c, "%.1f,%.1f ", x.at(line.X[j]), y.at(line.Y[j]))
		}
		c.WriteString(`"/>` + "\n")
		if len(line.X) < 10 {
			for j := range line.X {
				c.box(x.at(line.X[j])-3, y.at(line.Y[j])-3, 6, 6, colour)
			}
		}
	}
	return bottom + 60
}
