-- Most ids come with a day before which no copy of them can have been stored. Once such an id is old,
-- the processor need not keep it in memory. The ids that are stored already count as having no such day.
ALTER TABLE seen ADD COLUMN IF NOT EXISTS dated Bool DEFAULT false COMMENT 'The request had an rd that began on or before stored_on';
