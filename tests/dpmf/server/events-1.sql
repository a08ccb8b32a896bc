-- A file of events in format 1, as dpmf serve wrote it. It must never change.
PRAGMA application_id = 1685089638;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE deletions (seq INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT, item TEXT, received REAL NOT NULL);
INSERT INTO "deletions" VALUES(1,'bob',NULL,1.79888721001978015901e+09);
INSERT INTO "deletions" VALUES(2,NULL,'Ran',1.79888721002003216737e+09);
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE,
    user TEXT, item TEXT, rating REAL, weight REAL, time REAL, received REAL);
INSERT INTO "events" VALUES(1,'1',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(2,'2','ann','Up',5.0,NULL,1600000000.0,1700000000.0);
INSERT INTO "events" VALUES(3,NULL,'bob','Heat',4.0,NULL,NULL,1800000000.0);
CREATE TABLE store (name TEXT NOT NULL);
INSERT INTO "store" VALUES('e2fa57ffc060418c8368bc0123db81d1');
CREATE INDEX events_by_user ON events (user);
CREATE INDEX events_by_item ON events (item);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('events',3);
INSERT INTO "sqlite_sequence" VALUES('deletions',2);
COMMIT;
