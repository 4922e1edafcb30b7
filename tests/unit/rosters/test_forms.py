"""The same users, as people export them."""

import json

import pytest

from license_operator.resources import seat_pinning
from license_operator.rosters.reading import read_roster
from license_operator.rules.users import Role, Status, User
from license_operator.times import parse_time

USERS = (User("usér-1", Role.SUPER_ADMIN), User("007", Role.USER, Status.DEACTIVATED))
CSV = "id,role,status\nusér-1,SuperAdmin,Active\n007,User,Deactivated\n"
ENTRIES = [{"id": "usér-1", "role": "SuperAdmin"}, {"id": "007", "status": "Deactivated"}]
JSON = json.dumps(ENTRIES, ensure_ascii=False, indent="\t")
YAML = "- id: usér-1\n  role: SuperAdmin\n- id: 007\n  status: Deactivated\n"

FORMS = {
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "a Markdown table": "|id|role|status|\n|-|-|-|\n|usér-1|SuperAdmin||\n|007||Deactivated|\n",
    "Excel's sep line": "sep=:\n" + CSV.replace(",", ":"),
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "carriage returns alone": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "short rows": "id,role,status\nusér-1,SuperAdmin\n007,,Deactivated\n",
    "case and spacing": " ID , ROLE ,Status\xa0\n usér-1 , super admin,ACTIVE \n007\xa0,user, deactivated\n",
    "quotes with spaces": '"id" , "role","status"\n"usér-1" , "SuperAdmin",""\n="007",,"Deactivated" \n',
    "synonyms": "E-mail Address,User Role,Account Status\nusér-1,Owner,enabled\n007,member,disabled\n",
    "a column called User": "User,Role,Status\nusér-1,SUPER_ADMIN,\n007,User,Inactive\n",
    "id wins over email": "email,id,role,status\na@x.test,usér-1,SuperAdmin,\nb@x.test,007,,disabled\n",
    "a column of yes and no": "username,role,active\nusér-1,SuperAdmin,TRUE\n007,,no\n",
    "a column where yes is no": "username,role,disabled\nusér-1,SuperAdmin,0\n007,,1\n",
    "a column of the deleted": "username,role,Is Deleted\nusér-1,SuperAdmin,false\n007,,true\n",
    "a title": 'Users: "all, of May\nExported by,user\n\n' + CSV,
    "a title that is a column's name": "User,,\n" + CSV,
    "a title in brackets": "[Internal] users\n" + CSV,
    "empty rows": "\n,,\n" + CSV.replace("\n", "\n\n , ,\n"),
    "comments and footers": f"# Staff\n{CSV}# user-3,Admin\nTotal,,2\n(2 rows)\nGenerated on 2026-04-23\n",
    "names that read like footers": "name,id,role,status\nPage 2,usér-1,SuperAdmin,\nTotal,007,,disabled\n",
    "extra columns": '#,note,id,role,status,\n1,"a;\n""b"", c",usér-1,SuperAdmin,,\n2,,007,,disabled,,\n',
    "two exports joined": CSV + "\ufeff" + CSV,
    "a code fence": f"```csv\n{CSV}```\n",
    "JSON under users": json.dumps({"total": 2, "Users": ENTRIES}),
    "JSON Lines": "".join(json.dumps(one) + "\n\n" for one in ENTRIES),
    "JSON with a comment and a comma too many": "// Staff\n" + json.dumps(ENTRIES)[:-1] + ",]",
    "JSON with no-break spaces": JSON.replace("\t", "\xa0"),
    "JSON with other types": '[{"Email": "usér-1", "roles": ["superadmin"], "status": null, "x": {"id": 1}},'
    ' {"id": "007", "enabled": false}]',
    "YAML under users": f"# id, role\n---\ncolumns: [a, id, role]\nusers:  # All.\n{YAML}",
    "YAML in flow style": "[{id: usér-1, role: SuperAdmin}, {id: 007, status: Deactivated}]",
    "YAML with a merge": "left: &left {status: Deactivated, id: x}\nusers:\n"
    "- {id: usér-1, role: SuperAdmin}\n- {<<: *left, id: 007}\n",
    "a YAML document for each": "id: usér-1\nrole: SuperAdmin\n---\nid: 007\nstatus: Deactivated\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    assert read_roster(FORMS[form].encode()) == USERS


@pytest.mark.parametrize("text", [CSV, JSON, YAML], ids=["CSV", "JSON", "YAML"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_each_encoding_gives_the_clean_result(text, encoding):
    assert read_roster(text.encode(encoding)) == USERS


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_with_no_mark_is_found_under_a_title_that_is_not_latin(encoding):
    assert read_roster(f"利用者\n{CSV}".encode(encoding)) == USERS


@pytest.mark.parametrize("text", ["id,role\n", "id", "Title\nemail;role", "[]", '{"users": []}', "users: []"])
def test_a_header_alone_or_an_empty_list_is_an_empty_roster(text):
    assert read_roster(text.encode()) == ()


@pytest.mark.parametrize("written", ["007", "no", "null", "1.10", "1e3", "0x1F", "2026-01-01", "1:30"])
def test_yaml_keeps_an_id_as_written(written):
    assert (
        read_roster(f"- id: {written}".encode()) == read_roster(f"- {written}".encode()) == (User(written),)
    )


def test_json_keeps_a_number_as_written():
    assert read_roster(b'[{"id": 1.10}, {"id": 12345678901234567890}]') == (
        User("1.10"),
        User("12345678901234567890"),
    )


def test_one_json_line_is_one_user():
    assert read_roster(b'{"id": "user-1"}\n') == (User("user-1"),)


def test_a_repeat_is_one_user_with_the_earliest_creation_and_the_latest_expiry():
    text = b"id,created,expires\nUser-1,2026-02-01,2026-03-01\nuser-1,2026-01-01,2026-02-01\nUSER-1,,\n"

    assert read_roster(text) == (
        User("User-1", created=parse_time("2026-01-01"), expires=parse_time("2026-03-02")),
    )


def test_the_users_of_a_seat_pinning_are_read():
    created, expires = "2026-01-01T09:00:00Z", "2026-02-01T09:00:00.5+02:00"
    declared = seat_pinning.User(id="a", role="Admin", status="Invited", createdAt=created, expiresAt=expires)

    assert read_roster(json.dumps([declared.manifest()]).encode()) == (
        User("a", Role.ADMIN, Status.INVITED, parse_time(created), parse_time(expires)),
    )
