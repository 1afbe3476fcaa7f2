package omaha_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func ExampleParser_Parse() {
	bodies := []string{
		`<request protocol="3.0">
			<app appid="editor" version="1.2.0"><updatecheck/><ping rd="7007"/></app>
		</request>`,
		`{"request": {"protocol": "3.1", "app": [{"appid": "viewer", "version": "4.0", "ping": {}}]}}`,
	}
	var parser omaha.Parser
	for _, body := range bodies {
		request, err := parser.Parse([]byte(body)) // The request is valid until the next Parse.
		if err != nil {
			log.Fatal(err)
		}
		for _, app := range request.Apps {
			fmt.Printf("%s %s: %s %s, update check: %t, previous ping: %d\n", request.Format, request.Protocol,
				app.ID, app.Version, app.HasUpdateCheck, app.Ping.RollCallDate.Or(omaha.Unknown))
		}
	}
	// Output:
	// XML 3.0: editor 1.2.0, update check: true, previous ping: 7007
	// JSON 3.1: viewer 4.0, update check: false, previous ping: -2
}

func ExampleParser_ParseQuery() {
	var parser omaha.Parser
	request, err := parser.ParseQuery("os=linux&x=id%3Dabcdefgh%26v%3D2.1")
	if err != nil {
		log.Fatal(err)
	}
	extension := request.Apps[0]
	fmt.Println(request.UpdaterOS, extension.ID, extension.Version)
	// Output: linux abcdefgh 2.1
}

// A response takes its format and protocol from the request, and has one reply for each action.
func ExampleResponse_Append() {
	var parser omaha.Parser
	request, err := parser.Parse([]byte(`{"request":{"protocol":"3.1","app":[{"appid":"editor","updatecheck":{}}]}}`))
	if err != nil {
		log.Fatal(err)
	}
	response := omaha.Response{
		Format:   request.Format,
		Protocol: request.Protocol,
		DayStart: omaha.DayStart{ElapsedDays: 7008, ElapsedSeconds: 3600},
		Apps: []omaha.AppResponse{{
			ID:      request.Apps[0].ID,
			Status:  omaha.StatusOK,
			Replies: []omaha.Reply{{Action: omaha.ActionUpdateCheck, Status: omaha.StatusNoUpdate}},
		}},
	}
	fmt.Println(response.Format.ContentType())
	fmt.Println(string(response.Append(nil)))
	// Output:
	// application/json; charset=utf-8
	// )]}'
	// {"response":{"protocol":"3.1","server":"prod","daystart":{"elapsed_seconds":3600,"elapsed_days":7008},"app":[{"appid":"editor","status":"ok","updatecheck":{"status":"noupdate"}}]}}
}

func ExampleResponse_Append_offer() {
	update := &omaha.Update{
		Version:  "1.3.0",
		URLs:     []string{"https://dl.example.com/"},
		Packages: []omaha.Package{{Name: "setup.exe", Size: 1024, Required: true, SHA256: "9f86d081"}},
		Steps:    []omaha.Step{{Event: "install", Run: "setup.exe"}},
	}
	response := omaha.Response{
		Format:   omaha.XML,
		DayStart: omaha.DayStart{ElapsedDays: 7008, ElapsedSeconds: 3600},
		Apps: []omaha.AppResponse{{
			ID:      "editor",
			Status:  omaha.StatusOK,
			Replies: []omaha.Reply{{Action: omaha.ActionUpdateCheck, Status: omaha.StatusOK, Update: update}},
		}},
	}
	document := string(response.Append(nil))
	fmt.Println(strings.ReplaceAll(document, "><", ">\n<")) // one tag to a line
	// Output:
	// <?xml version="1.0" encoding="UTF-8"?>
	// <response protocol="3.0" server="prod">
	// <daystart elapsed_seconds="3600" elapsed_days="7008"/>
	// <app appid="editor" status="ok">
	// <updatecheck status="ok">
	// <urls>
	// <url codebase="https://dl.example.com/"/>
	// </urls>
	// <manifest version="1.3.0">
	// <packages>
	// <package name="setup.exe" required="true" size="1024" hash_sha256="9f86d081"/>
	// </packages>
	// <actions>
	// <action event="install" run="setup.exe"/>
	// </actions>
	// </manifest>
	// </updatecheck>
	// </app>
	// </response>
}
