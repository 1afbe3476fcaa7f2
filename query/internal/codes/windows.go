package codes

import "fmt"

// hresult explains a code of Windows or of Omaha itself.
// Their top bit is set, so no other client's small numbers match.
func hresult(code int32) Entry {
	const (
		fromWin32 = 0x8007
		fromHTTP  = 0x80042000 // and the status
	)
	bits := uint32(code)
	if bits>>16 == fromWin32 {
		return win32[bits&0xFFFF]
	}
	if entry, found := hresults[bits]; found {
		return entry
	}
	return httpStatus(int64(bits) - fromHTTP)
}

func httpStatus(status int64) Entry {
	if status < 100 || status > 599 {
		return Entry{}
	}
	return Entry{Meaning: fmt.Sprint("The server answered with HTTP status ", status)}
}

var hresults = map[uint32]Entry{
	0x80004001: {"E_NOTIMPL", "The operation is not implemented"},
	0x80004002: {"E_NOINTERFACE", "A COM object lacks an interface"},
	0x80004004: {"E_ABORT", "The operation was aborted"},
	0x80004005: {"E_FAIL", "An unspecified failure"},
	0x8000FFFF: {"E_UNEXPECTED", "An unexpected failure"},
	0x80040154: {"REGDB_E_CLASSNOTREG", "A COM class is not registered"},
	0x80080005: {"CO_E_SERVER_EXEC_FAILURE", "A COM server did not start"},
	0x800B0100: {"TRUST_E_NOSIGNATURE", "The file is not signed"},
	0x800B0101: {"CERT_E_EXPIRED", "A certificate has expired, or the clock is wrong"},
	0x800B0109: {"CERT_E_UNTRUSTEDROOT", "A certificate's root is not trusted"},
	0x80040204: {"SIGS_E_INVALID_SIGNATURE", "The download's hash or signature is wrong"},
	0x80040507: {"GOOPDATEDOWNLOAD_E_FILE_SIZE_ZERO", "The download is empty"},
	0x80040508: {"GOOPDATEDOWNLOAD_E_FILE_SIZE_SMALLER", "The download is smaller than the manifest says"},
	0x80040509: {"GOOPDATEDOWNLOAD_E_FILE_SIZE_LARGER", "The download is larger than the manifest says"},
	0x800405FF: {"GOOPDATEDOWNLOAD_E_FAILED_MOVE", "The download could not be moved into place"},
	0x80040604: {"GOOPDATE_E_APP_BEING_INSTALLED", "The app is already being installed"},
	0x80040700: {"GOOPDATE_E_NONADMIN_INSTALL_ADMIN_APP", "The app needs an administrator to install it"},
	0x80040703: {"GOOPDATE_E_RUNNING_INFERIOR_WINDOWS", "This Windows is too old for the updater"},
	0x80040706: {"GOOPDATE_E_FAILED_TO_GET_LOCK", "Another setup holds the lock"},
	0x80040707: {"GOOPDATE_E_INSTANCES_RUNNING", "Other copies of the updater are running"},
	0x80040708: {"GOOPDATE_E_HANDOFF_FAILED", "Setup could not hand over to the installed updater"},
	0x80040716: {"GOOPDATE_E_ELEVATION_FAILED_ADMIN", "An administrator's elevation failed"},
	0x80040717: {"GOOPDATE_E_ELEVATION_FAILED_NON_ADMIN", "A standard user's elevation failed"},
	0x80040801: {"GOOPDATE_E_NO_NETWORK", "There is no network"},
	0x80040805: {"GOOPDATE_E_UNKNOWN_SERVER_RESPONSE", "The server's answer was not understood"},
	0x80040806: {"GOOPDATE_E_RESTRICTED_SERVER_RESPONSE", "The server says that the app is restricted"},
	0x80040809: {"GOOPDATE_E_NO_UPDATE_RESPONSE", "The server had no version to install"},
	0x8004080D: {"GOOPDATE_E_UNKNOWN_APP_SERVER_RESPONSE", "The server does not know the app"},
	0x8004080E: {"GOOPDATE_E_INTERNAL_ERROR_SERVER_RESPONSE", "The server reported an internal error"},
	0x8004080F: {"GOOPDATE_E_NO_SERVER_RESPONSE", "The server's answer left the app out"},
	0x80040810: {"GOOPDATE_E_CANCELLED", "It was cancelled"},
	0x80040811: {"GOOPDATE_E_OS_NOT_SUPPORTED", "The operating system is not supported"},
	0x80040812: {"GOOPDATE_E_APP_INSTALL_DISABLED_BY_POLICY", "A policy forbids the install"},
	0x80040813: {"GOOPDATE_E_APP_UPDATE_DISABLED_BY_POLICY", "A policy forbids updates"},
	0x80040816: {"GOOPDATE_E_APP_UPDATE_DISABLED_EULA_NOT_ACCEPTED", "The licence agreement has not been accepted"},
	0x8004081A: {"GOOPDATE_E_SERVER_RESPONSE_NO_HASH", "The server gave no hash"},
	0x8004081E: {"GOOPDATE_E_HW_NOT_SUPPORTED", "The hardware is not supported"},
	0x8004081F: {"GOOPDATE_E_APP_UPDATE_DISABLED_BY_POLICY_MANUAL", "A policy forbids manual updates"},
	0x80040880: {"OMAHA_NET_E_CUP_NO_SERVER_PROOF", "The answer has no CUP signature"},
	0x80040887: {"OMAHA_NET_E_CUP_ECDSA_NOT_TRUSTED_SIGNATURE", "The answer's CUP signature is wrong"},
	0x80040891: {"OMAHA_NET_E_CAPTIVEPORTAL", "A captive portal answered"},
	0x80040900: {"GOOPDATEINSTALL_E_FILENAME_INVALID", "The installer's file name is not valid"},
	0x80040901: {"GOOPDATEINSTALL_E_INSTALLER_FAILED_START", "The installer did not start"},
	0x80040902: {"GOOPDATEINSTALL_E_INSTALLER_FAILED", "The installer failed"},
	0x80040903: {"GOOPDATEINSTALL_E_INSTALLER_INTERNAL_ERROR", "An internal error while the installer ran"},
	0x80040904: {"GOOPDATEINSTALL_E_INSTALLER_TIMED_OUT", "The installer took too long"},
	0x80040905: {"GOOPDATEINSTALL_E_INSTALLER_DID_NOT_WRITE_CLIENTS_KEY", "The installer did not register the app"},
	0x80040907: {"GOOPDATEINSTALL_E_MSI_INSTALL_ALREADY_RUNNING", "Windows Installer is busy with another install"},
	0x80040908: {"GOOPDATEINSTALL_E_INSTALLER_DID_NOT_CHANGE_VERSION", "The installer left the version as it was"},
	0x80430003: {"CI_E_NOT_ENOUGH_DISK_SPACE", "There is not enough disk space"},
	0x80430013: {"CI_E_XML_LOAD_ERROR", "The server's answer could not be read"},
	0x80430028: {"CI_E_PROXY_AUTH_REQUIRED", "The proxy wants a login"},
	0x80430030: {"CI_E_BITS_DISABLED", "The BITS service is disabled"},
	0xA043050D: {"GOOPDATEDOWNLOAD_E_CACHING_FAILED", "The download could not be cached"},
	0xA043050E: {
		"GOOPDATEDOWNLOAD_E_AUTHENTICODE_VERIFICATION_FAILED", "The download's Authenticode signature is wrong",
	},
	0xA043081C: {"GOOPDATE_E_UPDATE_DEFERRED", "The update was deferred"},
	0xA043090B: {"GOOPDATEINSTALL_E_INSTALLER_VERSION_MISMATCH", "The installed version is not the one offered"},
}

// win32 has the codes of the system, of Windows Installer and of WinHTTP.
var win32 = map[uint32]Entry{
	2:     {"ERROR_FILE_NOT_FOUND", "A file was not found"},
	3:     {"ERROR_PATH_NOT_FOUND", "A path was not found"},
	5:     {"ERROR_ACCESS_DENIED", "Access was denied"},
	8:     {"ERROR_NOT_ENOUGH_MEMORY", "There is not enough memory"},
	14:    {"ERROR_OUTOFMEMORY", "There is not enough memory"},
	32:    {"ERROR_SHARING_VIOLATION", "Another process is using a file"},
	53:    {"ERROR_BAD_NETPATH", "The network path was not found"},
	64:    {"ERROR_NETNAME_DELETED", "The network share went away"},
	67:    {"ERROR_BAD_NET_NAME", "The network share was not found"},
	87:    {"ERROR_INVALID_PARAMETER", "A parameter is not valid"},
	112:   {"ERROR_DISK_FULL", "The disk is full"},
	126:   {"ERROR_MOD_NOT_FOUND", "A library was not found"},
	193:   {"ERROR_BAD_EXE_FORMAT", "The program cannot run on this system"},
	225:   {"ERROR_VIRUS_INFECTED", "A virus scanner blocked the file"},
	740:   {"ERROR_ELEVATION_REQUIRED", "It needs an administrator's rights"},
	1053:  {"ERROR_SERVICE_REQUEST_TIMEOUT", "A service did not answer in time"},
	1058:  {"ERROR_SERVICE_DISABLED", "A service is disabled"},
	1223:  {"ERROR_CANCELLED", "The user cancelled it"},
	1260:  {"ERROR_ACCESS_DISABLED_BY_POLICY", "A policy blocks the program"},
	1326:  {"ERROR_LOGON_FAILURE", "The user name or password is wrong"},
	1392:  {"ERROR_FILE_CORRUPT", "A file is corrupt"},
	1460:  {"ERROR_TIMEOUT", "It took too long"},
	1601:  {"ERROR_INSTALL_SERVICE_FAILURE", "Windows Installer could not be reached"},
	1602:  {"ERROR_INSTALL_USEREXIT", "The user cancelled the install"},
	1603:  {"ERROR_INSTALL_FAILURE", "Windows Installer met a fatal error"},
	1612:  {"ERROR_INSTALL_SOURCE_ABSENT", "The original install files are gone"},
	1618:  {"ERROR_INSTALL_ALREADY_RUNNING", "Another install is running"},
	1619:  {"ERROR_INSTALL_PACKAGE_OPEN_FAILED", "The install package could not be opened"},
	1620:  {"ERROR_INSTALL_PACKAGE_INVALID", "The install package is not valid"},
	1625:  {"ERROR_INSTALL_PACKAGE_REJECTED", "A policy forbids the install"},
	1632:  {"ERROR_INSTALL_TEMP_UNWRITABLE", "The temporary folder is full or cannot be written"},
	1633:  {"ERROR_INSTALL_PLATFORM_UNSUPPORTED", "The package is for another processor"},
	1638:  {"ERROR_PRODUCT_VERSION", "Another version is already installed"},
	12002: {"ERROR_WINHTTP_TIMEOUT", "The network request timed out"},
	12005: {"ERROR_WINHTTP_INVALID_URL", "The URL is not valid"},
	12007: {"ERROR_WINHTTP_NAME_NOT_RESOLVED", "The server's name could not be resolved"},
	12029: {"ERROR_WINHTTP_CANNOT_CONNECT", "The server could not be reached"},
	12030: {"ERROR_WINHTTP_CONNECTION_ERROR", "The connection broke off"},
	12152: {"ERROR_WINHTTP_INVALID_SERVER_RESPONSE", "The server's answer is not valid HTTP"},
	12175: {"ERROR_WINHTTP_SECURE_FAILURE", "The TLS connection failed"},
	14001: {"ERROR_SXS_CANT_GEN_ACTCTX", "A side-by-side library is missing"},
}
