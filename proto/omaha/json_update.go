package omaha

import "strconv"

// pipelineProtocol renamed the lists of apps and events, and replaced the manifest with pipelines.
const pipelineProtocol = "4.0"

// appendManifestJSON writes one manifest for two kinds of client. Chromium reads its run and arguments.
// The Rust client reads its actions, and needs that list and each package's fp even when they are empty.
func (u *Update) appendManifestJSON(dst []byte) []byte {
	dst = append(dst, `"urls":{"url":[`...)
	for _, url := range u.URLs {
		dst = appendMember(dst, `{"codebase":"`, url)
		dst = closeJSON(dst, `},`)
	}
	dst = closeJSON(dst, `]},`)
	dst = appendMember(dst, `"manifest":{"version":"`, u.Version)
	dst = u.appendInstaller(dst, `"run":"`)
	dst = append(dst, `"packages":{"package":[`...)
	for i := range u.Packages {
		p := &u.Packages[i]
		dst = appendMember(dst, `{"name":"`, p.Name)
		dst = append(dst, `"required":`...)
		dst = strconv.AppendBool(dst, p.Required)
		dst = appendNumber(dst, `,"size":`, p.Size)
		dst = appendNonEmptyMember(dst, `"hash":"`, p.SHA1)
		dst = appendNonEmptyMember(dst, `"hash_sha256":"`, p.SHA256)
		dst = appendMember(dst, `"fp":"`, p.Fingerprint)
		dst = closeJSON(dst, `},`)
	}
	dst = closeJSON(dst, `]},"actions":{"action":[`)
	for i := range u.Steps {
		step := &u.Steps[i]
		dst = appendMember(dst, `{"event":"`, step.Event)
		dst = appendNonEmptyMember(dst, `"run":"`, step.Run)
		dst = appendNonEmptyMember(dst, `"arguments":"`, step.Arguments)
		dst = appendExtraMembers(dst, step.Extra)
		dst = closeJSON(dst, `},`)
	}
	return closeJSON(dst, `]}},`)
}

// appendPipeline has the client download the one package, and install it as a CRX.
func (u *Update) appendPipeline(dst []byte) []byte {
	p := &u.Packages[0]
	dst = appendMember(dst, `"nextversion":"`, u.Version)
	dst = appendNumber(dst, `"pipelines":[{"pipeline_id":"full","operations":[{"type":"download","size":`, p.Size)
	dst = appendMember(dst, `"out":{"sha256":"`, p.SHA256)
	dst = closeJSON(dst, `},"urls":[`)
	for _, url := range u.URLs {
		dst = append(dst, `{"url":"`...)
		dst = appendEscapedJSON(dst, url)
		dst = appendEscapedJSON(dst, p.Name)
		dst = append(dst, `"},`...)
	}
	dst = closeJSON(dst, `]},`)
	dst = appendMember(dst, `{"type":"crx3","in":{"sha256":"`, p.SHA256)
	dst = closeJSON(dst, `},`)
	dst = u.appendInstaller(dst, `"path":"`)
	return closeJSON(dst, `}]}],`)
}

// appendInstaller names the file in the CRX that Chromium's standalone updater runs, if there is one.
func (u *Update) appendInstaller(dst []byte, opening string) []byte {
	for i := range u.Steps {
		if step := &u.Steps[i]; step.Run != "" && runsInstaller(*step) {
			dst = appendMember(dst, opening, step.Run)
			return appendNonEmptyMember(dst, `"arguments":"`, step.Arguments)
		}
	}
	return dst
}
