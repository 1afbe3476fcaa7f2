package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/catalog"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestExplainAnAppVClient(t *testing.T) {
	sample, err := catalog.Load("../../testdata/appv/publishing/catalog.yaml")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv(ldapPasswordVariable, testrig.Password("reader"))
	slapd := testrig.StartSlapd(t)
	ldap := fmt.Sprintf(" --ldap-url %s --ldap-ca %s --ldap-base %s --ldap-bind-dn %s --ldap-timeout 1m",
		slapd.TLSURL, slapd.Certificate, testrig.DirectoryBase, testrig.DirectoryReader)
	const getsLedger, lacksLedger = `"LedgerPro" (line 5): the account is in`, `"LedgerPro" (line 5): its access list names neither`
	for args, want := range map[string]string{
		`--user CORP\alice` + ldap:                 getsLedger,
		`--user OTHER\alice` + ldap:                lacksLedger,
		`--user nobody` + ldap:                     "no such account",
		`--user CORP\alice`:                        "only if given with --group",
		`--user CORP\alice --group finance`:        getsLedger,
		`--user alice --group CORP\Finance`:        getsLedger,
		`--user bob --appv-realm corp.example.com`: "its access list names Bob@corp.example.com",
		`--user bob --machine pc01`:                "its access list names PC01",
		`--user bob --os WindowsServer_6.2_x64`:    "the client runs Windows server 6.2 x64",
		`--user bob --client-version none`:         "the client gave no version",
		`--user bob --os XP`:                       "--os:",
		`--os WindowsClient_10.0_x64`:              "say who asks",
	} {
		var (
			flags appvExplainFlags
			out   strings.Builder
		)
		if _, err := kong.Must(&flags).Parse(strings.Fields(args)); err != nil || !flags.given() {
			t.Fatalf("%s: %v", args, err)
		}
		err := flags.explain(t.Context(), &out, sample)
		if got := fmt.Sprint(out.String(), err); !strings.Contains(got, want) {
			t.Errorf("%s: want %q in:\n%s", args, want, got)
		}
	}
}
