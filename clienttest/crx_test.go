package clienttest

import (
	"archive/zip"
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
)

// The field numbers of Chromium's components/crx_file/crx3.proto.
const (
	headerRSAProof   protowire.Number = 2
	headerSignedData protowire.Number = 10000
	proofPublicKey   protowire.Number = 1
	proofSignature   protowire.Number = 2
	signedDataCRXID  protowire.Number = 1
)

// extensionKey signs every version of one extension, and gives it its id.
type extensionKey struct {
	private   *rsa.PrivateKey
	publicDER []byte
}

func newExtensionKey(t *testing.T) extensionKey {
	private := must(rsa.GenerateKey(rand.Reader, 2048))(t)
	return extensionKey{private: private, publicDER: must(x509.MarshalPKIXPublicKey(&private.PublicKey))(t)}
}

func (k extensionKey) binaryID() []byte {
	hash := sha256.Sum256(k.publicDER)
	return hash[:16]
}

// id returns the extension's id, which is hexadecimal with the letters a to p as its digits.
func (k extensionKey) id() string {
	var id []byte
	for _, b := range k.binaryID() {
		id = append(id, 'a'+b>>4, 'a'+b&0xf)
	}
	return string(id)
}

// pack returns a signed CRX3 file that holds the files, which are given by name.
func (k extensionKey) pack(t *testing.T, files map[string]string) []byte {
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	for name, content := range files {
		file := must(writer.Create(name))(t)
		must(file.Write([]byte(content)))(t)
	}
	noError(t, writer.Close())

	signedData := protoField(signedDataCRXID, k.binaryID())
	message := slices.Concat([]byte("CRX3 SignedData\x00"), withLength(signedData), archive.Bytes())
	digest := sha256.Sum256(message)
	signature := must(rsa.SignPKCS1v15(nil, k.private, crypto.SHA256, digest[:]))(t)

	proof := slices.Concat(protoField(proofPublicKey, k.publicDER), protoField(proofSignature, signature))
	header := slices.Concat(protoField(headerRSAProof, proof), protoField(headerSignedData, signedData))
	const magicAndVersion = "Cr24\x03\x00\x00\x00"
	return slices.Concat([]byte(magicAndVersion), withLength(header), archive.Bytes())
}

func protoField(number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), value)
}

func withLength(value []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(nil, uint32(len(value))), value...)
}
