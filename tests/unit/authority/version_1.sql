-- A database as schema version 1 wrote it. Every release must open it, so it is never edited.
PRAGMA application_id = 1279869761;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE activations (
            id TEXT PRIMARY KEY, installation_id TEXT NOT NULL, nonce TEXT NOT NULL,
            issued_at REAL NOT NULL, license TEXT NOT NULL);
CREATE TABLE check_ins (
            id TEXT PRIMARY KEY, installation_id TEXT NOT NULL, at REAL NOT NULL,
            usage TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "check_ins" VALUES('kept','site-1',1800000000.0,'{"seats": 3}');
CREATE TABLE delegations (
            number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, parent INTEGER REFERENCES delegations,
            path TEXT NOT NULL, level TEXT NOT NULL, license_to TEXT NOT NULL, link TEXT NOT NULL,
            issued_at REAL NOT NULL, expires_at REAL NOT NULL, credits INTEGER,
            spent INTEGER NOT NULL DEFAULT 0, counts INTEGER NOT NULL, superseded_by TEXT);
INSERT INTO "delegations" VALUES(1,'root',NULL,'000000000001/','ROOT','Example Ltd','eyJhbGciOiJFZERTQSIsImtpZCI6ImZpcnN0IiwidHlwIjoibGljZW5zZS1jaGFpbi1saW5rK2p3dCJ9.eyJ2IjoxLCJqdGkiOiJyb290IiwibGV2ZWwiOiJST09UIiwibGljZW5zZVRvIjoiRXhhbXBsZSBMdGQiLCJpYXQiOjE4MDAwMDAwMDAsIm93bmVyIjoiZDA0YWIyMzI3NDJiYjRhYjNhMTM2OGJkNDYxNWU0ZTZkMDIyNGFiNzFhMDE2YmFmODUyMGEzMzJjOTc3ODczNyIsImF0dHJpYnV0ZXMiOnsicmVhbG0iOiJwcm9kOnI6cm9vdDoiLCJleHBpcnlEYXRlVVRDIjoiMjk5OS0wMS0wMTppOnJvb3Q6IiwiY3JlZGl0cyI6IjEwOmQ6cm9vdDoifX0.uBZsIotyMZ0pgfBOrD_gl5obfQfXX_mYBKV06bo9O2IvwfjsK5t4cXaOMt7tkajFXi6Sw9mkK2LisXu_QgH8AA',1800000000.0,32472230400.0,10,4,0,NULL);
INSERT INTO "delegations" VALUES(2,'kept',1,'000000000001/000000000002/','ISSUER','Example Ltd','eyJhbGciOiJFZERTQSIsInR5cCI6ImxpY2Vuc2UtY2hhaW4tbGluaytqd3QifQ.eyJ2IjoxLCJqdGkiOiJrZXB0IiwibGV2ZWwiOiJJU1NVRVIiLCJsaWNlbnNlVG8iOiJFeGFtcGxlIEx0ZCIsImlhdCI6MTgwMDAwMDAwMCwib3duZXIiOiIzNTBlYjNlNDdmYmFlYjBiY2ZhM2M5MDZlODNjNGM2MjQ1MGZlOTNjOGRhZGM5OTI1MjMxODQ2MDMwMGNiMGM0IiwicGFyZW50IjoiZmY3Yjc1YzNhODU1ZjZjMmVlM2U3ZWVjMDIxMTljN2VjODZjMjRmZGRiYWM5YjI5MzRhMGE2MGIyYTdmNDVlNiIsImF0dHJpYnV0ZXMiOnsiY3JlZGl0cyI6IjQ6ZDprZXB0OiJ9fQ.juys0jFP4fne_vKJ-Eftbij65WW6xp-3F0Wm_lxu5yNsT9FEluM1uU1gbVkbDP-q_aga24ciG1Xe9k-VldJGBw',1800000000.0,32472230400.0,4,0,1,NULL);
INSERT INTO "delegations" VALUES(3,'gone',1,'000000000001/000000000003/','ISSUER','Example Ltd','eyJhbGciOiJFZERTQSIsInR5cCI6ImxpY2Vuc2UtY2hhaW4tbGluaytqd3QifQ.eyJ2IjoxLCJqdGkiOiJnb25lIiwibGV2ZWwiOiJJU1NVRVIiLCJsaWNlbnNlVG8iOiJFeGFtcGxlIEx0ZCIsImlhdCI6MTgwMDAwMDAwMCwib3duZXIiOiIyNjgyNmNhMjBlNzUxYjNlNzE3MTg4MmE4ZTYzYzRjYjlkYjNkNDllZDg4NTA2ZWI2NDhhMWY2Yzc0OTdlMDFjIiwicGFyZW50IjoiZmY3Yjc1YzNhODU1ZjZjMmVlM2U3ZWVjMDIxMTljN2VjODZjMjRmZGRiYWM5YjI5MzRhMGE2MGIyYTdmNDVlNiIsImF0dHJpYnV0ZXMiOnsiY3JlZGl0cyI6IjQ6ZDpnb25lOiJ9fQ.dC2eNNXHBQ7TpXBbVQvM6XqEEy2ckZH1LaltoKouEq_DNZZPhZkEBQ1Bpc_ZrAgtMA8tKrmfv-KnHgc13tgTDQ',1800000000.0,32472230400.0,4,0,0,NULL);
CREATE TABLE requests (
            key TEXT PRIMARY KEY, digest TEXT NOT NULL,
            delegation INTEGER NOT NULL REFERENCES delegations) WITHOUT ROWID;
INSERT INTO "requests" VALUES('gone','digest',3);
INSERT INTO "requests" VALUES('kept','digest',2);
CREATE TABLE revocations (id TEXT PRIMARY KEY, at REAL NOT NULL);
INSERT INTO "revocations" VALUES('gone',1800000000.0);
CREATE INDEX delegations_by_path ON delegations (path);
CREATE INDEX delegations_that_count ON delegations (parent, expires_at) WHERE counts;
COMMIT;
