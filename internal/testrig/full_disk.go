package testrig

// FullDisk is server configuration under which ClickHouse finds no room on its disk, as it must keep an exabyte free.
const FullDisk = `<storage_configuration><disks><default>
	<keep_free_space_bytes>1000000000000000000</keep_free_space_bytes>
</default></disks></storage_configuration>`
