// Package publickey prints the public half of a CUP key as source code for the clients.
//
// A client has the key compiled in, and each wants another form: Google Update for Windows a C array, Chromium a pair
// of constants, and the Rust omaha-client PEM. If a client cannot use a key's id, the text says so instead.
package publickey

import (
	"crypto/ecdsa"
	"crypto/rsa"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"

	mldsax509 "filippo.io/mldsa/x509"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

// Print writes each key's public half in the form that each client's source needs.
func Print(out io.Writer, keys ...*cup.Key) error {
	var sections []string
	for _, key := range keys {
		forms, err := clientForms(key)
		if err != nil {
			return err
		}
		sections = append(sections, "CUP key "+key.ID()+"\n")
		sections = append(sections, forms...)
	}
	_, err := io.WriteString(out, strings.Join(sections, "\n"))
	return err
}

func clientForms(key *cup.Key) ([]string, error) {
	der, err := mldsax509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return nil, err
	}
	version := key.Version()
	switch public := key.Public().(type) {
	case *ecdsa.PublicKey:
		point, err := public.Bytes()
		if err != nil {
			return nil, err
		}
		return []string{windowsKey(version, point), chromiumECDSAKey(version, der), rustKey(version, der)}, nil
	case *rsa.PublicKey:
		return []string{windowsRSAKey(version, public.N), "In PEM, it is:\n" + publicPEM(der)}, nil
	default: // ML-DSA-44
		return []string{chromiumKey("Mldsa44", version, der), "In PEM, it is:\n" + publicPEM(der)}, nil
	}
}

// windowsKey returns a C array of the key's id and its uncompressed curve point.
func windowsKey(id string, point []byte) string {
	number, err := strconv.ParseUint(id, 10, 8)
	if err != nil {
		return "Google Update for Windows cannot use this key: its ids are numbers that stop at 255.\n"
	}
	text := fmt.Sprintf("Google Update for Windows, as net/cup_ecdsa_pubkey.%d.h "+
		"(the first byte is the id, so ids stop at 255):\n", number)
	rows := append([]string{fmt.Sprintf("0x%02x", number)}, hexRows(point, 13)...)
	return text + "{" + strings.Join(rows, ",\n ") + "};\n"
}

// windowsRSAKey returns the array that the client's base/security/rsa.cc reads, which is prepared for Montgomery
// multiplication. After the version and the number of words comes -1/n modulo 2^32. Then, for each 32-bit word from
// the lowest, come that word of R² mod n, and that word of n minus the former. R is 2 to the power of n's length.
func windowsRSAKey(version string, n *big.Int) string {
	modulus := littleEndianWords(n, n.BitLen())
	rSquared := new(big.Int).Lsh(big.NewInt(1), uint(2*n.BitLen()))
	rSquaredWords := littleEndianWords(rSquared.Mod(rSquared, n), n.BitLen())
	inverse := uint32(new(big.Int).ModInverse(n, big.NewInt(1<<32)).Uint64())

	rows := []string{fmt.Sprintf("%s, %d, 0x%08x", version, len(modulus), -inverse)}
	var pairs []string
	for i, word := range rSquaredWords {
		pairs = append(pairs, fmt.Sprintf("0x%08x, 0x%08x", word, modulus[i]-word))
	}
	for row := range slices.Chunk(pairs, 3) {
		rows = append(rows, strings.Join(row, ", "))
	}
	return "Google Update for Windows with the older RSA form of CUP, as net/cup_pubkey." + version + ".h:\n" +
		"{" + strings.Join(rows, ",\n ") + "}\n"
}

func littleEndianWords(number *big.Int, bits int) []uint32 {
	var words []uint32
	for word := range slices.Chunk(number.FillBytes(make([]byte, bits/8)), 4) {
		words = append(words, binary.BigEndian.Uint32(word))
	}
	slices.Reverse(words)
	return words
}

func chromiumECDSAKey(id string, der []byte) string {
	if _, err := strconv.ParseUint(id, 10, 31); err != nil {
		return "Chromium cannot use this key: its ECDSA ids are numbers that stop at 2147483647.\n"
	}
	return "Chromium, in components/update_client/request_sender.cc (DER SubjectPublicKeyInfo in base64):\n" +
		fmt.Sprintf("constexpr int kKeyVersion = %s;\n", id) +
		fmt.Sprintf("constexpr char kKeyPubBytesBase64[] =\n    %q;\n", base64.StdEncoding.EncodeToString(der)) +
		"Those names fit older trees. Current trees have the ones below, and use them only with the feature\n" +
		"PqcCupSigning off. By default they need a key from `rollcall cup keygen --algorithm ml-dsa-44`.\n\n" +
		chromiumKey("Ecdsa", id, der)
}

// chromiumKey returns the two constants whose names begin with "k" and the algorithm, as Chromium spells it.
func chromiumKey(algorithm, version string, der []byte) string {
	return "Current Chromium, in components/update_client/request_sender.cc (DER SubjectPublicKeyInfo):\n" +
		fmt.Sprintf("constexpr int k%sKeyVersion = %s;\n", algorithm, version) +
		fmt.Sprintf("constexpr auto k%sPublicKey = std::to_array<uint8_t>({\n", algorithm) +
		"    " + strings.Join(hexRows(der, 12), ",\n    ") + ",\n});\n"
}

func rustKey(id string, der []byte) string {
	if _, err := strconv.ParseUint(id, 10, 64); err != nil {
		return "The Rust omaha-client cannot use this key: its ids are numbers. In PEM, it is:\n" + publicPEM(der)
	}
	return "The Rust omaha-client, with the id " + id + ":\n" + publicPEM(der)
}

// hexRows spells bytes as the rows of a C array.
func hexRows(data []byte, perRow int) []string {
	var rows []string
	for row := range slices.Chunk(data, perRow) {
		rows = append(rows, strings.ReplaceAll(fmt.Sprintf("% #x", row), " ", ", "))
	}
	return rows
}

func publicPEM(der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
}
