package kerberos

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"slices"

	"github.com/jcmturner/gokrb5/v8/iana/adtype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/pac"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
)

// The kinds of buffer in a PAC (MS-PAC, section 2.4) that say who the client is, and that prove it.
const (
	logonInfo       = 1
	serverSignature = 6
	kdcSignature    = 7
	clientInfo      = 10
)

var errBadPAC = errors.New("the ticket's list of groups (its PAC) is damaged, or not signed for this service")

// identify returns the ticket's client. If the ticket has a PAC (Privilege Attribute Certificate), the caller also gets
// the SIDs of the account and its groups.
func identify(
	ticket *messages.EncTicketPart, serviceKey types.EncryptionKey, home account.Home,
) (*account.Caller, error) {
	name := ticket.CName.PrincipalNameString()
	logon, err := readLogon(ticket.AuthorizationData, serviceKey)
	if err != nil {
		return nil, err
	}
	if logon == nil {
		return home.Caller(name, ticket.CRealm, ""), nil
	}
	// The PAC has the account's real name. The ticket has it as it was typed, which may be a user principal name, or
	// a machine's name without its $.
	caller := home.Caller(logon.EffectiveName.Value, ticket.CRealm, logon.LogonDomainName.Value)
	caller.HasSIDs = true
	inDomain := func(relativeID uint32) account.Name {
		return account.SID(fmt.Sprintf("%s-%d", logon.LogonDomainID.String(), relativeID))
	}
	caller.AlsoKnownAs(inDomain(logon.UserID))
	caller.Join(inDomain(logon.PrimaryGroupID))
	for _, group := range logon.GroupIDs {
		caller.Join(inDomain(group.RelativeID))
	}
	for _, extra := range logon.ExtraSIDs {
		caller.Join(account.SID(extra.SID.String()))
	}
	for _, group := range logon.ResourceGroupIDs {
		caller.Join(account.SID(fmt.Sprintf("%s-%d", logon.ResourceGroupDomainSID.String(), group.RelativeID)))
	}
	return caller, nil
}

// readLogon returns nil for a ticket with no PAC, or with one that lists no groups, as an MIT KDC's.
func readLogon(data types.AuthorizationData, serviceKey types.EncryptionKey) (*pac.KerbValidationInfo, error) {
	for _, outer := range data {
		var inner types.AuthorizationData
		if outer.ADType != adtype.ADIfRelevant || inner.Unmarshal(outer.ADData) != nil {
			continue
		}
		for _, entry := range inner {
			if entry.ADType == adtype.ADWin2KPAC {
				return readPAC(entry.ADData, serviceKey)
			}
		}
	}
	return nil, nil
}

func readPAC(data []byte, serviceKey types.EncryptionKey) (*pac.KerbValidationInfo, error) {
	// The library allocates whatever a count or a size asks for, so both are checked first.
	const maxBuffers = 255
	const bufferHeaderSize = 16
	if len(data) < 4 {
		return nil, errBadPAC
	}
	buffers := binary.LittleEndian.Uint32(data)
	if buffers > maxBuffers || int(buffers)*bufferHeaderSize > len(data) {
		return nil, errBadPAC
	}
	var p pac.PACType
	isOversized := func(b pac.InfoBuffer) bool { return int64(b.CBBufferSize) > int64(len(data)) }
	if p.Unmarshal(data) != nil || slices.ContainsFunc(p.Buffers, isOversized) {
		return nil, errBadPAC
	}
	if !slices.ContainsFunc(p.Buffers, func(b pac.InfoBuffer) bool { return b.ULType == logonInfo }) {
		return nil, nil
	}
	// The library gets only the buffers that we need, so that it cannot fail on another.
	p.Buffers = slices.DeleteFunc(p.Buffers, func(b pac.InfoBuffer) bool {
		return !slices.Contains([]uint32{logonInfo, serverSignature, kdcSignature, clientInfo}, b.ULType)
	})
	if p.ProcessPACInfoBuffers(serviceKey, log.New(io.Discard, "", 0)) != nil {
		return nil, errBadPAC
	}
	return p.KerbValidationInfo, nil
}
