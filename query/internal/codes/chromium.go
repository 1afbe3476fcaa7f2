package codes

// The values of errorcat.
const (
	download    = 1
	unpack      = 2
	install     = 3
	service     = 4
	updateCheck = 5
)

// chromium explains a code of update_client, which means something else in each category.
func chromium(category, code int32) Entry {
	if entry, found := chromiumCodes[[2]int32{category, code}]; found {
		return entry
	}
	if category == download || category == updateCheck {
		if entry, found := chromiumNetwork[code]; found {
			return entry
		}
		if code >= 400 && code != 512 { // 512 may also be a full BITS queue.
			return httpStatus(int64(code))
		}
	}
	return hresult(code)
}

var chromiumCodes = map[[2]int32]Entry{
	{download, 10}:        {"NO_URL", "The offer has no URL"},
	{download, 11}:        {"NO_HASH", "The offer has no hash"},
	{download, 12}:        {"BAD_HASH", "The download's hash is wrong"},
	{unpack, 2}:           {"kInvalidFile", "The package is not valid, or is wrongly signed"},
	{unpack, 3}:           {"kUnzipPathError", "There was nowhere to unpack the package"},
	{unpack, 4}:           {"kUnzipFailed", "The package could not be unpacked"},
	{unpack, 6}:           {"kBadManifest", "The package's manifest is not valid"},
	{unpack, 10}:          {"kIoError", "A file could not be read or written"},
	{unpack, 11}:          {"kDeltaVerificationFailure", "The patched file's hash is wrong"},
	{unpack, 14}:          {"kDeltaOperationFailure", "A patch could not be applied"},
	{unpack, 16}:          {"kDeltaMissingExistingFile", "The file to patch is missing"},
	{install, 2}:          {"FINGERPRINT_WRITE_FAILED", "The fingerprint could not be written"},
	{install, 3}:          {"BAD_MANIFEST", "The package's manifest is not valid"},
	{install, 9}:          {"GENERIC_ERROR", "The installer failed"},
	{install, 10}:         {"MOVE_FILES_ERROR", "The files could not be moved into place"},
	{install, 11}:         {"SET_PERMISSIONS_FAILED", "The files' permissions could not be set"},
	{install, 12}:         {"INVALID_VERSION", "The package's version is not valid"},
	{install, 13}:         {"VERSION_NOT_UPGRADED", "The package is no newer than what is installed"},
	{install, 15}:         {"CLEAN_INSTALL_DIR_FAILED", "The install folder could not be emptied"},
	{install, 16}:         {"INSTALL_VERIFICATION_FAILED", "The installed files failed their check"},
	{install, 17}:         {"MISSING_INSTALL_PARAMS", "The offer does not say what to run"},
	{install, 18}:         {"LAUNCH_PROCESS_FAILED", "The installer did not start"},
	{service, 2}:          {"UPDATE_DISABLED", "Updates are disabled"},
	{service, 3}:          {"CANCELLED", "It was cancelled"},
	{updateCheck, -10000}: {"RESPONSE_NOT_TRUSTED", "The answer's CUP signature is wrong"},
	{updateCheck, -10003}: {"PARSE_FAILED", "The answer could not be read"},
	{updateCheck, -10004}: {"UPDATE_RESPONSE_NOT_FOUND", "The answer left the app out"},
	{updateCheck, -10006}: {"UNKNOWN_APPLICATION", "The server does not know the app"},
	{updateCheck, -10007}: {"RESTRICTED_APPLICATION", "The server says that the app is restricted"},
	{updateCheck, -10008}: {"INVALID_APPID", "The app id is not valid"},
}

var chromiumNetwork = map[int32]Entry{
	-7:   {"ERR_TIMED_OUT", "The network request timed out"},
	-21:  {"ERR_NETWORK_CHANGED", "The network changed"},
	-100: {"ERR_CONNECTION_CLOSED", "The connection was closed"},
	-101: {"ERR_CONNECTION_RESET", "The connection was reset"},
	-102: {"ERR_CONNECTION_REFUSED", "The connection was refused"},
	-105: {"ERR_NAME_NOT_RESOLVED", "The server's name could not be resolved"},
	-106: {"ERR_INTERNET_DISCONNECTED", "There is no network"},
	-107: {"ERR_SSL_PROTOCOL_ERROR", "The TLS connection failed"},
	-109: {"ERR_ADDRESS_UNREACHABLE", "The server could not be reached"},
	-118: {"ERR_CONNECTION_TIMED_OUT", "The connection timed out"},
	-130: {"ERR_PROXY_CONNECTION_FAILED", "The proxy could not be reached"},
	-200: {"ERR_CERT_COMMON_NAME_INVALID", "The certificate is for another name"},
	-201: {"ERR_CERT_DATE_INVALID", "The certificate has expired, or the clock is wrong"},
	-202: {"ERR_CERT_AUTHORITY_INVALID", "The certificate's issuer is not trusted"},
}
