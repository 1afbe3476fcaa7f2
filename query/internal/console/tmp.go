package console

import ("strings"; "github.com/rollcall-telemetry/rollcall/query/internal/counts")

func compareVersions(a, b string) int { return strings.Compare(a, b) }
func (v *visit) chooseApp() (bool, error) {
	a := v.ask(counts.Users, map[string][]string{"by": {"app"}})
	if err := v.wait(); err != nil { return false, err }
	for _, r := range a.Rows { v.page.Apps = append(v.page.Apps, link{Text: v.cfg.AppName(r.Key[0]), URL: v.with("app", r.Key[0]).url()}) }
	v.page.Title, v.page.Subtitle = v.cfg.AppName(v.option("app")), v.option("app")
	return true, nil
}
