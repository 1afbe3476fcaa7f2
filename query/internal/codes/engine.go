package codes

// updateEngine explains a code of ChromeOS or Flatcar, whose lists part ways after 41.
func updateEngine(own map[int32]Entry, code int32) Entry {
	const fromHTTP = 2000 // and the status
	code &= 1<<28 - 1     // The top bits are flags.
	if entry, found := engineCodes[code]; found {
		return entry
	}
	if entry, found := own[code]; found {
		return entry
	}
	if code == fromHTTP {
		return Entry{Meaning: "The server gave no response"}
	}
	return httpStatus(int64(code) - fromHTTP)
}

// engineCodes has the names without each client's prefix.
var engineCodes = map[int32]Entry{
	1:  {"Error", "An unspecified failure"},
	2:  {"OmahaRequestError", "The update check failed"},
	3:  {"OmahaResponseHandlerError", "The offer could not be used"},
	4:  {"FilesystemCopierError", "The file system could not be copied"},
	5:  {"PostinstallRunnerError", "The post-install step failed"},
	7:  {"InstallDeviceOpenError", "The target partition could not be opened"},
	8:  {"KernelDeviceOpenError", "The kernel partition could not be opened"},
	9:  {"DownloadTransferError", "The download broke off"},
	10: {"PayloadHashMismatchError", "The payload's hash is wrong"},
	11: {"PayloadSizeMismatchError", "The payload's size is wrong"},
	12: {"DownloadPayloadVerificationError", "The payload failed its check"},
	14: {"DownloadWriteError", "The payload could not be written"},
	15: {"NewRootfsVerificationError", "The new root file system failed its check"},
	16: {"NewKernelVerificationError", "The new kernel failed its check"},
	17: {"SignedDeltaPayloadExpectedError", "The payload is not signed"},
	18: {"DownloadPayloadPubKeyVerificationError", "The payload is signed with another key"},
	20: {"DownloadStateInitializationError", "The download could not be begun"},
	21: {"DownloadInvalidMetadataMagicString", "The file is not a payload"},
	22: {"DownloadSignatureMissingInManifest", "The payload's manifest has no signature"},
	23: {"DownloadManifestParseError", "The payload's manifest could not be read"},
	26: {"DownloadMetadataSignatureMismatch", "The metadata's signature is wrong"},
	28: {"DownloadOperationExecutionError", "A step of the payload could not be applied"},
	29: {"DownloadOperationHashMismatch", "The hash of a step of the payload is wrong"},
	30: {"OmahaRequestEmptyResponseError", "The server's answer was empty"},
	31: {"OmahaRequestXMLParseError", "The server's answer could not be read"},
	32: {"DownloadInvalidMetadataSize", "The metadata's size is wrong"},
	34: {"OmahaResponseInvalid", "The server's answer is not valid"},
	35: {"OmahaUpdateIgnoredPerPolicy", "A policy forbids the update"},
	36: {"OmahaUpdateDeferredPerPolicy", "A policy defers the update"},
	37: {"OmahaErrorInHTTPResponse", "The server answered with an HTTP error"},
	40: {"OmahaUpdateDeferredForBackoff", "The update waits after earlier failures"},
}

var chromeOSCodes = map[int32]Entry{
	6:  {"PayloadMismatchedType", "The payload is not of the type offered"},
	42: {"UpdateCanceledByChannelChange", "A change of channel cancelled it"},
	44: {"UnsupportedMajorPayloadVersion", "The payload's format is not supported"},
	45: {"UnsupportedMinorPayloadVersion", "The payload's minor format is not supported"},
	46: {"OmahaRequestXMLHasEntityDecl", "The server's answer declares an XML entity"},
	47: {"FilesystemVerifierError", "The new file system failed its check"},
	48: {"UserCanceled", "The user cancelled it"},
	50: {"OmahaUpdateIgnoredOverCellular", "Updates are off on a cellular network"},
	51: {"PayloadTimestampError", "The payload is older than the system"},
	54: {"RollbackNotPossible", "A rollback is not possible"},
	58: {"UnresolvedHostError", "The server's name could not be resolved"},
	60: {"NotEnoughSpace", "There is not enough disk space"},
}

var flatcarCodes = map[int32]Entry{
	42: {"NewPCRPolicyVerificationError", "The new PCR policy failed its check"},
	43: {"NewPCRPolicyHTTPError", "The new PCR policy could not be fetched"},
	44: {"RollbackError", "The machine went back to its previous version"},
}
